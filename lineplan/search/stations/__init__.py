"""From a timetable's platforms and patterns to two-way stations, links and lines."""
