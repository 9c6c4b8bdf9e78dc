"""Python's garbage collector, set for a process that does one job and ends."""

import gc

YOUNG_OBJECTS = 20_000


def collect_rarely() -> None:
    """A search keeps most of what it makes, and walking all that takes a twentieth of its time."""
    gc.set_threshold(YOUNG_OBJECTS)
