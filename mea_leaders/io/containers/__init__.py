"""Safe access to the containers that many formats share: HDF5, MATLAB and NumPy files."""
