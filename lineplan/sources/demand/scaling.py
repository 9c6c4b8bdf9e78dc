"""From a file's figures to figures per hour."""

import numpy as np

from lineplan.core.messages import InputError, Note
from lineplan.core.period import Period
from lineplan.core.wording import count
from lineplan.sources.demand.account import Account
from lineplan.sources.demand.request import Answers
from lineplan.sources.demand.rows import UNDATED, Rows

# Per cent of a day's riders in each hour from midnight. Our own round figures, not a survey.
WEEKDAY_PROFILE = (
    *(0.3, 0.1, 0.1, 0.1, 0.4, 2, 5, 9.5, 8.5, 5, 4.5, 4.5),
    *(5, 5, 6, 7.5, 8.5, 9, 6.5, 4, 3, 2.5, 2, 1),
)
WEEKEND_PROFILE = (
    *(1, 0.5, 0.2, 0.1, 0.2, 1, 2, 3, 4.5, 5.5, 6.5, 7),
    *(7.5, 7.5, 7.5, 7.5, 7.5, 7, 6, 5, 4, 3.5, 3.5, 2.5),
)


def usual_share(period: Period | None) -> float:
    """Of a day's riders, in the window. Without a window, in the busiest hour."""
    if period is None:
        return max(WEEKDAY_PROFILE) / 100
    profile = np.array(WEEKDAY_PROFILE if period.date.weekday() < 5 else WEEKEND_PROFILE)
    hours = np.arange(period.start_s, period.end_s, 60) // 3600 % 24
    return min(float(f"{profile[hours].sum() / 60 / profile.sum():.2g}"), 1.0)


def account_of(answers: Answers, rows: Rows | None, period: Period | None) -> Account:
    name = answers.request.file.name
    factor, span, notes = _scale(answers, period)
    if rows is None:
        return Account(name, span, factor, notes=tuple(notes))
    used = rows.why.index[rows.why == ""]
    part, days, band_h = rows.part[used], rows.days[used], rows.band_h.reindex(used)
    # A figure per hour holds all through its band. Any other is spread over it.
    is_rate = (band_h > 0) & (answers.answers["per"] == "hour")
    by_time = part * band_h.where(is_rate, 1.0) / rows.covered_h / answers.request.days
    if part.notna().all():
        span, notes = f"in {period.window if period else ''}", []
    if (days > 1).any():
        span = "on the rows used"
    factors = by_time.fillna(factor) / days
    if undated := rows.left_out.get(UNDATED):
        first = rows.table.row_of(rows.why.index[rows.why == UNDATED][0])
        text = f"{count(undated, 'rider')} are on rows with no readable date or time"
        # Their share of the file is taken to be their share of the window.
        size = undated * float((rows.amounts[used] * factors).sum() / rows.amounts.sum())
        notes.append(
            Note("left out", f"{text}, such as row {first}.", 0, size, name, first, is_fault=True)
        )
    return Account(name, span, factors, part.fillna(1.0), rows.left_out, tuple(notes))


def _scale(answers: Answers, period: Period | None) -> tuple[float, str, list[Note]]:
    request, per = answers.request, answers.answers["per"]
    hours, window = (period.hours, period.window) if period else (1.0, "the planned hour")
    if "hours" in request.options:
        if per != "window":
            raise InputError(f"hours goes with per=window, not per={per}. Leave it out.")
        hours, window = request.hours, count(request.hours, "hour")
    if per != "day":
        if {"share", "days"} & request.options.keys():
            raise InputError(f"share and days go with per=day, not per={per}. Leave them out.")
        return (1.0, "an hour", []) if per == "hour" else (1 / hours, f"in {window}", [])
    share = request.share or usual_share(period)
    text = f"{100 * share:.3g}% of a day's riders travel in {window}"
    if request.share:
        notes = [Note("read", f"{text}, as set.")]
    else:
        text = f"The figures are read as per day, and {text}, by a typical profile."
        notes = [Note("assumed", f"{text} Set the share of the day if you know it.")]
    if answers.kind in ("pairs", "matrix"):
        text = "A day's trips go both ways alike, so they understate a peak's busier direction."
        notes.append(Note("assumed", f"{text} Give the window's own trips if you can."))
    span = "a day" if request.days == 1 else f"in {count(request.days, 'day')}"
    return share / hours / request.days, span, notes
