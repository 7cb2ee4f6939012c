"""Force of infection and vaccine effectiveness, from serology, vaccination surveys and cases."""
