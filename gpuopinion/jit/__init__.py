"""Compiles CPU kernels with Numba, and keeps them on disk. Only `compiled` imports no Numba."""
