"""The scope redesign: a search over the routes themselves, on top of the city search."""
