"""Files of named arrays with their rate, names and units beside them: MATLAB, HDF5, .npz and JSON."""
