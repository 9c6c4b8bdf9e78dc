"""The flags that combine and filter sources, and the command that finds a feed."""

import json
import re
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from lineplan.cli import text
from lineplan.core.wording import quoted
from lineplan.sources.locating import CATALOGUE_ENTRY
from lineplan.sources.options import Options, options_of

MOST_SHOWN = 20


def add_source_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("several sources, filters and streets").add_argument
    for flag, value, meaning in (
        ("--add", "SOURCE", "another feed or map to combine with it"),
        ("--agency", "NAME", "plan only this agency, by name or id"),
        ("--mode", "MODE", "plan only bus, tram, metro or rail"),
        ("--route", "ROUTE", "plan only this route, by id or name"),
    ):
        add(flag, action="append", default=[], metavar=value, help=f"{meaning}; may repeat")
    add("--area", metavar="W,S,E,N", help="cut the network to a box in degrees, or a GeoJSON file")
    add("--others-fixed", action="store_true", help="routes left out keep running as today")
    add("--streets", metavar="FILE", help='OpenStreetMap for shapes and walks; "osm" downloads it')
    add("--headway", type=float, metavar="MIN", help="for OpenStreetMap routes that state none")
    # argparse takes "-51.3,-30.1,..." for a flag, as it is not one plain negative number.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def options_from(arguments: Namespace) -> Options:
    return options_of(
        arguments.add,
        arguments.agency,
        [mode for given in arguments.mode for mode in given.split(",")],
        arguments.route,
        arguments.area,
        arguments.others_fixed,
        arguments.streets,
        arguments.headway,
        arguments.elevation,
    )


def feeds(arguments: Namespace) -> int:
    from lineplan.sources.web.catalogue import find_feeds  # keeps requests out of other runs

    words = " ".join(arguments.words)
    found, notes = find_feeds(words)
    warnings = [note.text for note in notes]
    if not found:
        warnings.append(
            f"No feed is listed for {quoted(words)}. Try the agency, the region or the local "
            f'spelling, or plan from OpenStreetMap with the source "osm:{words}".'
        )
    for warning in warnings:
        text.complain(warning)
    if arguments.json:
        records = [asdict(entry) | {"source": CATALOGUE_ENTRY + entry.id} for entry in found]
        text.say(json.dumps({"feeds": records, "warnings": warnings}))
        return 0
    width = max((len(entry.id) for entry in found[:MOST_SHOWN]), default=0)
    for entry in found[:MOST_SHOWN]:
        text.say(
            f"{CATALOGUE_ENTRY}{entry.id:<{width}}  {' | '.join([entry.title, *entry.details])}"
        )
    if len(found) > MOST_SHOWN:
        text.say(f"and {len(found) - MOST_SHOWN:,} more. To find one, search for its agency.")
    return 0
