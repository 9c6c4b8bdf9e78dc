"""What the published models share: line pools, constraint families, annealing and bounds."""
