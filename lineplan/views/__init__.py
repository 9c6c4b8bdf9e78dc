"""Maps, charts and tables. Drawing returns a figure; pages only arrange."""
