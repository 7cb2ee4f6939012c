"""Results as netCDF files. docs/architecture.md describes the format."""
