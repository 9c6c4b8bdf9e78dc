"""The search behind the city model: assign, price the options, choose, assign again."""
