"""A folder per model, with its formulation, search and registry entry."""
