"""The commands and their flags."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from lineplan.cli import commands
from lineplan.cli.energy import energy
from lineplan.cli.export import FORMATS, export
from lineplan.cli.goal import add_goal_flags, goal
from lineplan.cli.sources import add_source_flags, feeds
from lineplan.cli.sweep import add_sweep_flags, sweep
from lineplan.cli.timetables import add_compare_flags, add_schedule_flags, compare, schedule
from lineplan.cli.year import add_year_flags, year
from lineplan.core.period import DEFAULT_WINDOW
from lineplan.models.registry import DEFAULT_MODEL, all_models

PLAN_HELP = "a plan.json, which brings its period, demand and settings, or a study's plan by name"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="lineplan",
        description="Plan which lines to run, how often, and which stops the expresses skip.",
        epilog="Exit codes: 0 with an answer, 2 for bad input, 3 with no plan.",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: object, text: str) -> ArgumentParser:
        # Abbreviated flags would stop working as soon as a later flag shared their start.
        command = subparsers.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(run=run)
        return command

    app = command("app", commands.app, "Open the app in a browser.")
    app.add_argument("--port", type=_port, metavar="N", help="default: 8501, or the next free one")
    app.add_argument(
        "--host", default="127.0.0.1", help="address to listen on (default: %(default)s)"
    )
    app.add_argument("--no-browser", action="store_true", help="only print the address")

    finding = command("feeds", feeds, "Find a feed in the Mobility Database.")
    finding.add_argument("words", nargs="+", metavar="WORD", help="a city or an agency")
    finding.add_argument("--json", action="store_true", help="print one JSON object")

    _add_source(command("inspect", commands.inspect, "Say what a source holds."))

    evaluate = command("evaluate", commands.evaluate, "Score today's network or a plan.")
    _add_source(evaluate)
    _add_model(evaluate)
    evaluate.add_argument("--plan", metavar="FILE", help=PLAN_HELP)

    evaluate.add_argument(
        "--overload", action="store_true", help="also if riders take their own best routes"
    )

    solve = command("solve", commands.solve, "Find the fastest plan within bounds.")
    _add_source(solve)
    _add_search(solve, "plan.json and plan.geojson")
    solve.add_argument("--max-energy", type=float, metavar="KWH", help="per hour")
    solve.add_argument("--max-cost", type=float, metavar="C", help="per hour")
    fleet = solve.add_mutually_exclusive_group()
    fleet.add_argument("--max-vehicles", type=int, metavar="N", help="in service at once")
    fleet.add_argument(
        "--extra-vehicles", type=int, metavar="N", help="beyond today's, taking no service away"
    )

    front = command("front", commands.front, "Trade travel time against energy or cost.")
    _add_source(front)
    _add_search(front, "each plan and front.csv")
    front.add_argument("--against", choices=["energy", "cost"], default="energy")

    asking = command("goal", goal, "Find a plan that saves a share and spares every trip.")
    _add_source(asking)
    add_goal_flags(asking)

    timing = command("schedule", schedule, "Give a plan a timetable and blocks, or retime today's.")
    _add_source(timing)
    add_schedule_flags(timing, PLAN_HELP)

    comparing = command("compare", compare, "Set two feeds side by side, on the same riders.")
    _add_source(comparing)
    add_compare_flags(comparing)

    annual = command("year", year, "Meet a goal for the whole year, with the least harm to riders.")
    _add_source(annual)
    add_year_flags(annual)

    adding_up = command("energy", energy, "Add up a day's energy, and check battery range.")
    _add_source(adding_up)
    adding_up.add_argument("--plan", metavar="FILE", help=PLAN_HELP)

    add_sweep_flags(command("sweep", sweep, "Solve a grid of periods, settings and bounds."))

    exporting = command("export", export, "Write a plan for another program.")
    _add_source(exporting)
    formats = "; ".join(f"{name}: {file_format.writes}" for name, file_format in FORMATS.items())
    exporting.add_argument(
        "--plan",
        required=True,
        action="append",
        metavar="FILE",
        help=f"{PLAN_HELP}; for gtfs it may repeat, with a plan for each window",
    )
    exporting.add_argument(
        "--front", type=Path, metavar="DIR", help="a front's folder, for the html report's chart"
    )
    exporting.add_argument("--format", required=True, choices=FORMATS, help=formats)
    exporting.add_argument("--out", required=True, type=Path, metavar="PATH")
    return parser


def _add_source(parser: ArgumentParser) -> None:
    add = parser.add_argument
    kinds = (
        'a GTFS feed or its URL, "catalogue:ID", an OpenStreetMap file, "osm:PLACE", '
        '"osm" with --area, a LinTim data set, a tables folder or a .lineplan study'
    )
    add("source", metavar="SOURCE", help=f'"example", "example-corridor", {kinds}')
    add("--date", metavar="YYYY-MM-DD", help="default: a typical weekday of the feed")
    add("--window", metavar="HH:MM-HH:MM", help=f"default: {DEFAULT_WINDOW}")
    add("--demand", metavar="FILE", help="trips, boardings per stop or route, or population")
    add("--demand-codes", metavar="FILE", help="a table from the demand file's codes to stops")
    add("--demand-zones", metavar="FILE", help="polygons of the demand file's zones")
    add(
        "--demand-option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="such as sheet=NAME, rows=origins, per=day, share=0.18, boardings=COLUMN; may repeat",
    )
    add("--elevation", metavar="FILE", help='a GeoTIFF of heights; "tiles" downloads them')
    add("--measured", metavar="FILE.csv", help="kWh or litres to calibrate the energy to")
    add("--settings", metavar="FILE.toml", help="a file of settings")
    add("--limits", metavar="FILE.csv", help="a table of operating limits")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="one setting; may repeat")
    add("--json", action="store_true", help="print one JSON object")
    add_source_flags(parser)


def _add_model(parser: ArgumentParser) -> None:
    models = f"{', '.join(all_models())}; default: a study's own, or else {DEFAULT_MODEL}"
    parser.add_argument("--model", metavar="M", help=models)


def _add_search(parser: ArgumentParser, written: str) -> None:
    _add_model(parser)
    methods = "; ".join(
        f"{name}: {', '.join(model.methods)}" for name, model in all_models().items()
    )
    parser.add_argument("--method", metavar="X", help=f"the first is the default. {methods}")
    parser.add_argument("--time-limit", type=float, metavar="S", help="seconds for the search")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"where to write {written}")


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise ArgumentTypeError(f'"{text}" is not a port. Give a number from 1 to 65535.')
    return int(text)
