"""The compiled kernels of mgsp_sparse: arrays in, arrays out, no input checks."""
