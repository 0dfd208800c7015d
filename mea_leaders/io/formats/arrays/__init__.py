"""A lab's own .mat, .npz or HDF5 file: an entry per spike, or an array per electrode."""
