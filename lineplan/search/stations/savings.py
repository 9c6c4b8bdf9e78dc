"""What passing a station saves, as today's expresses show it."""

from collections.abc import Sequence

from lineplan.core.network import Network, Route
from lineplan.core.report import Note
from lineplan.core.settings import Settings

# With a smaller share of stations passed, the timetable's rounding drowns the saving.
LEAST_SHARE_PASSED = 0.1


def with_timetable_saving(
    settings: Settings, network: Network, timetabled: Sequence[Route]
) -> tuple[Settings, list[Note]]:
    """Unless the user set it, `skip_saves_min` becomes what gives today the timetable's hours.

    Today and the plans beside it are then timed by one rule, and that rule fits the timetable.
    """
    lines = [(route.patterns[0], 2 * route.frequency) for route in network.routes]
    expresses = [own for line, _ in lines for own in line.expresses]
    if not expresses:
        return settings, []
    passed = sum(2 * own.round_trips * len(own.skips) for own in expresses)
    inner_stations = sum(trips * (len(line.stops) - 2) for line, trips in lines)
    halting_min = sum(trips * sum(line.minutes) for line, trips in lines)
    timetable_min = sum(
        pattern.frequency * (1 + pattern.two_way) * sum(pattern.minutes)
        for route in timetabled
        for pattern in route.patterns
    )
    saved_min = round((halting_min - timetable_min) / passed, 2)

    text = f"Today's patterns that pass stations ({len(expresses):,}) are scored like any express."
    telling = passed >= LEAST_SHARE_PASSED * inner_stations and saved_min > 0
    if not telling or len({route.mode for route in network.routes}) > 1:
        return settings, [Note("assumed", text)]
    text += f" By the timetable, each station passed saves {saved_min:g} minutes"
    if settings.skip_saves_min is not None:
        return settings, [Note("assumed", f"{text}, against {settings.skip_saves_min:g} as set.")]
    # One saving for all stations would reward detours over any link that takes less.
    if saved_min > min(link.minutes for link in network.links):
        return settings, [Note("assumed", f"{text}, but the vehicle model's savings are used.")]
    note = Note("assumed", f"{text}, which sets skip_saves_min.")
    return settings.model_copy(update={"skip_saves_min": saved_min}), [note]
