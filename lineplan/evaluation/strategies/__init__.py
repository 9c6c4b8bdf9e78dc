"""Optimal-strategies assignment (Spiess and Florian 1989), compiled with numba."""
