"""The city model: assign riders, price each route's options, choose, and assign again."""
