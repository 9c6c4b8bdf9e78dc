"""Another feed, kept with the study, and its comparison with the network on the same riders."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from lineplan.analysis.timetables import TimetableComparison, compare_feeds
from lineplan.core.messages import InputError
from lineplan.jobs.job import Job
from lineplan.sources.imported import Imported
from lineplan.study.files import File
from lineplan.study.inputs import Address
from lineplan.study.state import OtherFeed, Part, State
from lineplan.study.work import OTHER_FEED
from lineplan.study.workspace import Workspace, action


@action("loading the other feed")
def use_feed(workspace: Workspace, source: File | Address) -> State:
    """It is read on the network's own date if it runs then, as a proposal mostly does."""
    if isinstance(source, Address):
        source = workspace.loader.files.fetch(source.typed, source.name)
    with suppress(InputError):
        return _with_feed(workspace, OtherFeed(source, workspace.loaded.reading.date))
    return _with_feed(workspace, OtherFeed(source))


@action("the change of the other feed's date")
def set_date(workspace: Workspace, date: str | None) -> State:
    other = workspace.state.network.other_feed
    return _with_feed(workspace, replace(other, date=date)) if other else workspace.state


@action("removing the other feed")
def drop_feed(workspace: Workspace) -> State:
    return workspace.state.with_network(other_feed=None)


def imported(workspace: Workspace, other: OtherFeed) -> Imported:
    """With the network's hours, filter, streets and heights, so that only the service differs."""
    reading = replace(workspace.loaded.reading, source=other.file, added=(), date=other.date)
    try:
        return workspace.loader.imported(reading)
    except InputError as error:
        if reading.part == Part():
            raise
        raise InputError(f"{error} It is read with the filter of the Network page.") from None


def want_comparison(workspace: Workspace, other: OtherFeed) -> Job[TimetableComparison]:
    work = partial(compare_feeds, workspace.problem, imported(workspace, other).network)
    return workspace.jobs.want(OTHER_FEED, (workspace.loaded.key, other), work)


def _with_feed(workspace: Workspace, other: OtherFeed) -> State:
    if not imported(workspace, other).network.runs_today:
        raise InputError(f"No line of {other.file.name} has a frequency. Give a GTFS feed.")
    return workspace.state.with_network(other_feed=other)
