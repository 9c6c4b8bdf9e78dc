"""A year's files: one GTFS feed with every day type, the board report, the workbook, and JSON."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from lineplan.annual.fronts import YearAim
from lineplan.annual.goal import AnnualFront
from lineplan.annual.outcome import YearOutcome
from lineplan.annual.totals import Totals
from lineplan.core.period import clock
from lineplan.core.result import OnProgress, Progress, ignore_progress
from lineplan.exports.files import replace_files
from lineplan.exports.records import Record
from lineplan.tables import year as tables

FEED, REPORT, WORKBOOK = FILES = "gtfs.zip", "report.html", "workbook.xlsx"


@dataclass(frozen=True, eq=False)
class PlannedYear:
    """One option, with the others that stand beside it."""

    option: YearOutcome
    options: Sequence[YearOutcome]  # it is one of them
    all_fronts: Sequence[AnnualFront] = ()

    @property
    def fronts(self) -> list[AnnualFront]:
        """Of the option's figure and fleet, below today and above it."""
        if (goal := self.option.plan.goal) is None:
            return []
        aim = YearAim.of(goal, self.today)
        return [front for front in self.all_fronts if front.aim._replace(adds=aim.adds) == aim]

    @property
    def met(self) -> bool:
        return self.option.met

    @property
    def today(self) -> Totals:
        return self.option.today

    @property
    def plan(self) -> Totals:
        return self.option.totals

    def files(
        self, on_progress: OnProgress = ignore_progress
    ) -> tuple[dict[str, bytes], list[str]]:
        """By name, with what the feed's reader should know."""
        from lineplan.exports.gtfs import gtfs_of  # these are slow to load
        from lineplan.exports.year_report import year_report, year_workbook

        on_progress(Progress(0.0, "Writing the year's trips"))
        feed, notes = gtfs_of([day.timetable for day in self.option.days])
        on_progress(Progress(0.7, "Writing the workbook and the report"))
        report = year_report(self.option, self.options, self.fronts).encode()
        files = {FEED: feed, REPORT: report, WORKBOOK: year_workbook(self.option, self.options)}
        # The tables say which periods change, and on which days.
        notes = [
            note for note in notes if not re.search("changes no trip|new trips or times", note)
        ]
        return files, list(dict.fromkeys([*self.option.faults, *notes]))

    def write(self, folder: str | Path, on_progress: OnProgress = ignore_progress) -> list[str]:
        """Writes gtfs.zip, report.html and workbook.xlsx, and returns notes on the feed."""
        files, notes = self.files(on_progress)
        old = [name for name in FILES if Path(folder, name).exists()]
        replace_files(Path(folder), files.items(), old)
        return notes

    def record(self) -> Record:
        option, year = self.option, self.option.year
        return _option_record(option) | {
            "today": _totals_record(year.today),
            "days": [
                {
                    **{key: getattr(day.type, key) for key in ("name", "day", "days", "rare_days")},
                    "date": day.type.date.isoformat(),
                    "today": _totals_record(day.totals),
                    "plan": _totals_record(built.totals),
                }
                for day, built in zip(year.days, option.days, strict=True)
            ],
            "periods": [
                {
                    **{key: getattr(each.part.period, key) for key in ("day", "window")},
                    **{key: getattr(each.part, key) for key in ("name", "days", "riders")},
                    "riders_per_hour": each.part.problem.demand.riders_per_hour,
                    "changes": [change.sentence for change in each.changes],
                    "today": asdict(each.today),
                    "plan": asdict(each.planned),
                    "extra_rider_hours": each.harm.extra_h * each.part.hours_a_year,
                }
                for each in option.periods
            ],
            "single_trips": [
                {
                    "kind": change.kind,
                    "route": trip.route,
                    "leaves": clock(trip.start_s + change.later_s),
                    "stop": trip.first_stop,
                    "dates": [date.isoformat() for date in change.dates],
                }
                for change in option.trips
                for trip in change.trips
            ],
            "evenly_extra_hours": tables.evenly_h(option, self.fronts),
            "options": [_option_record(each) for each in self.options],
            "assumptions": [note.text for note in year.notes],
        }


def _totals_record(totals: Totals) -> Record:
    names = (name for name in tables.FIGURES | tables.OF_BLOCKS if name != "service_litres")
    parts = {part: asdict(use) for part, use in totals.parts.items()}
    return {name: getattr(totals, name) for name in names} | {"parts": parts}


def _option_record(option: YearOutcome) -> Record:
    harm = option.harm
    return {
        "met": option.met,
        "goal": option.plan.goal and asdict(option.plan.goal),
        "message": option.verdict,
        "plan": _totals_record(option.totals),
        "riders": {
            "trips": harm.riders,
            "extra_hours": harm.extra_h,
            "time_share": harm.time_share,
            "slower_trips": harm.slower_riders,
            "faster_trips": harm.faster_riders,
            "stranded_trips": harm.stranded_riders,
            "worst_extra_min": harm.worst_extra_min,
        },
        "routes_changed": len(option.routes_changed),
        "violations": list(option.faults),
    }
