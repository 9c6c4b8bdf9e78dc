"""Users' files to core types, with an import report."""
