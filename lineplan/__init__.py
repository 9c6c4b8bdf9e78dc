"""Energy-aware line planning for public transport."""
