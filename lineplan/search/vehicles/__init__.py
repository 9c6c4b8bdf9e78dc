"""Vehicle routes for the lines of any plan."""
