"""Riders on lines: optimal strategies, quickest routes, or least total time within capacity."""
