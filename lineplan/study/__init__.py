"""One planner's work: what is loaded and chosen, how it is saved, and the runs in workers."""
