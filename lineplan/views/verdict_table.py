"""The verdict on express service for every route, as an HTML table."""

from lineplan.core.demand import Basis
from lineplan.core.diff import headways_text
from lineplan.core.verdicts import REASONS, Trial, Verdict, Verdicts
from lineplan.core.wording import counted, signed
from lineplan.views.cells import ColorOf, added, of_riders, over, tag, unbroken
from lineplan.views.panels import route_badge, table


def verdict_table(verdicts: Verdicts, basis: Basis, color_of: ColorOf) -> str:
    """The routes where an express pays come first, then those where it comes nearest."""
    head = ["Route", "Express?", "Why", "Limited-stop instead?", "Best express tried"]
    head += [
        over("Trip faster", "min"),
        of_riders("Boardings", basis),
        over("Riding", "rider-min"),
        over("Wait, walk", "rider-min"),
        "kWh",
        "Vehicles",
        over("Net gain", "rider-min"),
    ]
    ranked = sorted(
        verdicts.routes,
        key=lambda verdict: (
            not verdict.yes,
            not verdict.express,
            verdict.express and -verdict.express.worth_min,
        ),
    )
    rows = [
        [
            route_badge(verdict.name, color_of(verdict.route_id)),
            tag("Yes", "good") if verdict.yes else tag("No"),
            _why(verdict),
            _limited_stop(verdict),
            _express(verdict.express) if verdict.express else "",
            *(_figures(verdict.express) if verdict.express else [""] * 7),
        ]
        for verdict in ranked
    ]
    return table(head, rows, 5)


def _why(verdict: Verdict) -> str:
    notes = ["The plan has one here."] * verdict.in_plan
    if verdict.reason == "departures":
        every = headways_text([verdict.all_stop_headway_min])
        notes.append(f"Every {every} min gains {verdict.all_stop_lead_min:,.0f} more.")
    return over(REASONS[verdict.reason], " ".join(notes))


def _express(trial: Trial) -> str:
    running = trial.running
    skips = counted(len(running.express_skipped), "stop")
    express, local = map(headways_text, (running.express_headways_min, running.headways_min))
    return unbroken(over(f"Every {express} min, local {local}", f"skips {skips}"))


def _limited_stop(verdict: Verdict) -> str:
    if (trial := verdict.limited_stop) is None:
        return '<span class="lp-was">No gain</span>'
    gain = f"{signed(trial.effect.energy_kwh, 1)} kWh, net gain {signed(trial.worth_min)}"
    return unbroken(over(f"Yes: skip {counted(len(trial.running.skipped), 'stop')}", gain))


def _figures(trial: Trial) -> list[str]:
    return [
        f"{trial.trip_saves_min:.1f}",
        f"{trial.boardings:,.0f}",
        added(trial.ride_min),
        added(trial.other_min),
        added(trial.effect.energy_kwh, 1),
        added(trial.effect.vehicles),
        f"<b>{signed(trial.worth_min)}</b>",
    ]
