"""Pyomo formulations, a file each."""
