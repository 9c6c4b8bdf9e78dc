"""Plans and fronts as files."""
