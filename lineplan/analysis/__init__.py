"""What a plan of the city model means: its changes, its winners and losers, its year."""
