"""What every search shares: the model's contract, solves and fronts. It knows no model."""
