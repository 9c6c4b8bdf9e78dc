"""The cheapest service that carries everyone: bounds, lines and whole plans."""
