"""numba kernels over plain arrays. Nothing here knows a circuit, a gate name or stim."""
