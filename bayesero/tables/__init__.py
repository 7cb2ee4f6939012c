"""Users' files and DataFrames, turned into checked tables. Nothing here imports PyMC."""
