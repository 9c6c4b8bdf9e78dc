"""The least cost of carrying everyone. Numbers are those of Pätzold, Schiewe and Schöbel (2018)."""
