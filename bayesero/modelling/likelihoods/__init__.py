"""How tables of counts enter a model."""
