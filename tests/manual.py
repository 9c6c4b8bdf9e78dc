"""Runs the manual's examples, in a folder with a small stand-in for each file that they name.

Commands that install, serve or measure cannot run inside a test, so their arguments are checked.
"""

import json
import re
import shlex
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import osmium
import pytest
import shapely

import lineplan
from lineplan.cli import main
from lineplan.cli.arguments import build_parser
from lineplan.core.plan import todays_plan
from lineplan.sources.area import parse_area
from tests.sources.feeds import CALENDAR, feed_files, rows, stops_txt, trip, write_zip
from tests.sources.lintim.data_sets import fork
from tests.sources.maps import bent_line, box
from tests.sources.servers import catalogue_csv, place

ROOT = Path(__file__).parent.parent
NOT_EXAMPLES = ("text", "csv", "json")
TOWN = box(-1, -1, 4, 2)
# The ids that the manual's settings name, and where each route goes.
ROUTES = {"110": "ABC", "111": "BCD", "007": "AB", "12": "CD"}
NO_PLAN = 3


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    fenced = re.finditer(r"^ *```(\w*)\n(.*?)^ *```$", text, re.DOTALL | re.MULTILINE)
    blocks = (Block(text.count("\n", 0, at.start()) + 1, at[1] or "sh", at[2]) for at in fenced)
    return [block for block in blocks if block.language not in NOT_EXAMPLES]


def commands_of(block):
    """Each as its words, with Windows' paths and Python as on other systems."""
    text = block.text.replace("\\\n", " ")
    if block.language == "powershell":
        text = re.sub(r"(?m)^py ", "python3 ", text.replace("\\Scripts\\", "/bin/"))
    commands = (shlex.split(part, comments=True) for part in re.split("\n|&&", text))
    return [words for words in commands if words]


def write_stand_ins(folder):
    trips = [
        trip(
            " ".join(f"{stop}@{hour:02}:{minute + 3 * at:02}" for at, stop in enumerate(way)),
            route,
            direction=direction,
        )
        for route, stops in ROUTES.items()
        for direction, way in enumerate((stops, stops[::-1]))
        for hour in (7, 8, 11, 12)
        for minute in range(0, 60, 10)
    ]
    feed = feed_files(
        *trips,
        stops=stops_txt({stop: (east_km, 0) for east_km, stop in enumerate("ABCD")}),
        routes=rows("route_id,route_short_name,route_type", *(f"{id_},{id_},3" for id_ in ROUTES)),
        calendar=rows(CALENDAR, "week,1,1,1,1,1,1,1,20260101,20261231"),
    )
    problem = lineplan.load(write_zip(folder / "gtfs.zip", feed))
    shutil.copy(folder / "gtfs.zip", folder / "feed.zip")
    lineplan.write_plan(todays_plan(problem.network, problem.settings), folder / "plan.json")

    (folder / "counts.csv").write_text(rows("stop_id,AM_ONS", "A,60", "B,20", "C,20", "D,50"))
    (folder / "stations.csv").write_text(rows("code,stop_id", "WE,A", "MI,B", "EA,D"))
    workbook = openpyxl.Workbook()
    for row in (["", "WE", "MI", "EA"], ["WE", 0, 5, 9], ["MI", 5, 0, 4], ["EA", 9, 4, 0]):
        workbook.active.append(row)
    workbook.active["A1"] = "origin \\ destination"
    workbook.save(folder / "ridership.xlsx")

    (folder / "town.geojson").write_text(shapely.to_geojson(parse_area(TOWN)))
    with osmium.SimpleWriter(str(folder / "region.osm.pbf")) as writer:
        for element in osmium.FileProcessor(osmium.io.FileBuffer(town_map().encode(), "osm")):
            writer.add(element)
    fork(folder / "datasets/athens")
    for part in ("tests/cases", "tests/samples"):
        shutil.copytree(ROOT / part, folder / part)


def town_map():
    town = bent_line()
    stops = town.stop("A", 0), town.stop("C", 2)
    for way in (stops, stops[::-1]):
        town.route(*way, ref="T", route="tram")
    return town.xml()


def play_services(server):
    """Every place is our town, and every address leads to its feed."""
    feed_url = server.answer("/gtfs.zip", Path("gtfs.zip").read_bytes())
    entry = {"id": "mdb-1", "provider": "Town buses", "urls.direct_download": feed_url}
    server.answer("/feeds_v2.csv", catalogue_csv(entry))
    server.answer("/search", json.dumps([place("Town", TOWN)]))
    server.answer("/api/interpreter", town_map())
    return feed_url


def run_block(block, feed_url):
    """In the current folder. A block may use what the page's earlier ones wrote."""
    if block.language == "python":
        exec(block.text, {})
    elif block.language == "toml":
        _use_toml(block.text)
    elif block.language in ("sh", "powershell"):
        for program, *words in commands_of(block):
            _run(program.removeprefix(".venv/bin/"), [_stand_in(w, feed_url) for w in words])
    else:
        pytest.fail(f"Mark the block as sh, powershell, python, toml or one of {NOT_EXAMPLES}.")


def _stand_in(word, feed_url):
    if re.match("https?://", word):
        return feed_url
    return TOWN if re.fullmatch(r"(-?\d+\.\d+,){3}-?\d+\.\d+", word) else word


def _use_toml(text):
    if "source" in tomllib.loads(text):
        # A sweep solves its source many times, so it gets the small one and a moment for each.
        quick = re.sub(r"time_limit_s = \d+", "time_limit_s = 0.2", text)
        Path("study.toml").write_text(quick.replace('"example"', '"gtfs.zip"'), encoding="utf-8")
    else:
        Path("settings.toml").write_text(text, encoding="utf-8")
        assert main(["inspect", "gtfs.zip", "--settings", "settings.toml"]) == 0


def _run(program, words):
    match [program, *words]:
        case ["lineplan", "app", *_]:  # the browser tests start it
            build_parser().parse_args(words)
        case ["lineplan", "sweep", *_] if "--scheduler" in words:
            _sweep_on_a_cluster(words)
        case ["--set", *_]:
            _run_lineplan(["inspect", "gtfs.zip", program, *words])
        case ["lineplan", *_]:
            _run_lineplan(words)
        case ["python3", "-m", "venv", ".venv"] | ["pytest", "-n", _]:  # .ci/run runs these
            pass
        case ["pip", "install", *arguments] | ["uv", "pip", "compile", *arguments]:
            _check_requirements(" ".join(arguments))
        case ["python", "-m", module, *_]:
            path = ROOT / module.replace(".", "/")
            assert path.with_suffix(".py").is_file() or (path / "__main__.py").is_file()
        case ["dask", "scheduler" | "worker" as role, *arguments]:
            command = pytest.importorskip(f"distributed.cli.dask_{role}").main
            context = command.make_context(role, arguments)
            assert not context.params["preload_argv"], "Dask passes on the flags that it lacks"
        case _:
            pytest.fail(f"{Path(__file__).name} cannot run: {shlex.join([program, *words])}")


def _run_lineplan(words):
    """A search gets little effort and time. If that finds no plan, it runs as written."""
    exit_code = NO_PLAN
    if words[0] != "sweep" and "time_limit" in build_parser().parse_args(words):
        exit_code = main([*words, "--time-limit", "0.5", "--set", "effort=0.1"])
    if exit_code == NO_PLAN:
        exit_code = main(words)
    assert exit_code == 0, shlex.join(["lineplan", *words])


def _sweep_on_a_cluster(words):
    distributed = pytest.importorskip("distributed")
    one_thread = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(**one_thread, **loopback) as cluster:
        words[words.index("--scheduler") + 1] = cluster.scheduler_address
        assert main([*words, "--out", "cluster-results"]) == 0


def _check_requirements(arguments):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for file in re.findall(r"\S+\.(?:txt|toml)\b", arguments):
        assert (ROOT / file).is_file()
    for extra in re.findall(r"(?:--extra |\.\[)(\w+)", arguments):
        assert extra in project["optional-dependencies"]
