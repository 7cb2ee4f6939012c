"""What an outbreak's table says about the doses that its cases had."""
