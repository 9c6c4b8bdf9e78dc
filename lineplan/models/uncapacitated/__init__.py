"""Least perceived travel time with no limit on capacity: Kangaslahti (2023)."""
