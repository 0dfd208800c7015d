"""Multi Channel Systems' text and HDF5 exports."""
