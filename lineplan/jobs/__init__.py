"""Work in processes that can be watched and killed. They know nothing of what the work is."""
