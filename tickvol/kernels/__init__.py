"""Numba kernels: arrays in, arrays out. No I/O and no pydantic."""
