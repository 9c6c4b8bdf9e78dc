"""A year of service from a feed's calendar, and one goal met across its periods."""
