"""Demand estimated from the network, for users who have none."""
