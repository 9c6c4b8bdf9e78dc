"""Least travel time: LPMTF in Roth and Schöbel (2025)."""
