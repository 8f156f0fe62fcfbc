"""Named arrays with attributes, from HDF5, NetCDF, MATLAB or NumPy, and their conventions."""
