"""Express lines: Roth and Schöbel (2025)."""
