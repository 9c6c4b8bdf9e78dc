"""Score a plan as the published models do: riders are routed for the least total time."""
