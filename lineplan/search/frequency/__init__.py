"""Transfers that depend on frequency: the methods of Bull, Lusby and Larsen (2015)."""
