"""Order-wise spectra: the decompositions of the tensor."""
