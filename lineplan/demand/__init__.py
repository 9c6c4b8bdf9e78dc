"""Who goes where, estimated from the timetable, from counted boardings or from population."""
