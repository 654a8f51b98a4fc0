"""Run directories, HDF5 and the format version."""
