"""Stars and other trees: the compact formulation of Kangaslahti (2023)."""
