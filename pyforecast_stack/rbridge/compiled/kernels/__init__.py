"""The objectives, in the subset of Python that numba compiles. Only ``build`` imports these."""
