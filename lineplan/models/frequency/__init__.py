"""Transfers that depend on frequency: Bull, Lusby and Larsen (2015)."""
