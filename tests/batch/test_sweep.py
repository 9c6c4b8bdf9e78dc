"""`lineplan sweep` as a command: on local processes, and on a real Dask scheduler."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from pytest import approx

import lineplan
from lineplan.batch.cells import solve
from lineplan.batch.grid import read_grid
from lineplan.batch.results import Sweep
from lineplan.cli import main
from tests.browser import PATIENCE_MS, free_port

ROOT = Path(__file__).parents[2]
CAPACITIES, PRICES = (10, 20, 30, 40, 50, 60), range(1, 11)
HEAD = 'source = "town"\nmodel = "min-cost"\n'
GRID = (
    f"{HEAD}[grid]\nsettings.capacity = {list(CAPACITIES)}\nsettings.cost_per_km = {list(PRICES)}"
)


@pytest.fixture
def study(tmp_path):
    """One link of 5 km, whose round trip takes one vehicle an hour, and 120 riders."""
    files = {
        "stops.csv": "stop_id\nA\nB",
        "links.csv": "from,to,km,minutes\nA,B,5,30",
        "lines.csv": "line_id,stops,frequency\n1.10,A B,4",
        "demand.csv": "origin,destination,riders\nA,B,120",
        "settings.toml": "capacity=60\ndwell_min=0\nturnaround_min=0\n"
        "cost_per_km=1\ncost_per_vehicle_hour=50",
    }
    (tmp_path / "town").mkdir()
    for name, text in files.items():
        (tmp_path / "town" / name).write_text(text)
    (tmp_path / "study.toml").write_text(GRID)
    return tmp_path / "study.toml"


def folder_of(study):
    return study.with_name("study-results")


def table(study):
    return list(csv.DictReader((folder_of(study) / "results.csv").read_text().splitlines()))


def finished(study):
    return {path: path.stat().st_mtime_ns for path in folder_of(study).glob("cells/*.json")}


def assert_whole_grid(study):
    found = [
        (int(row["grid.settings.capacity"]), int(row["grid.settings.cost_per_km"]), row["cost"])
        for row in table(study)
    ]
    trips = {capacity: -(-120 // capacity) for capacity in CAPACITIES}
    assert found == [(c, p, f"{trips[c] * (50 + 10 * p)}.0") for c in CAPACITIES for p in PRICES]
    assert len(finished(study)) == len(found)


def run_here(study):
    """In this process, which spares the start of others. Returns the jobs that were solved."""
    sweep = Sweep(read_grid(study), folder_of(study))
    sweep.run(lambda jobs: (solve(job) for job in jobs))
    return sweep.open_jobs


@contextmanager
def running(module, *arguments, **popen):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, text=True, **popen) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_MS / 1000
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.03)
    return found


def workers_of(command):
    return [p for p in psutil.Process(command.pid).children() if "jobs.worker" in str(p.cmdline())]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_outlives_a_process(study):
    with running("lineplan", "sweep", study, "--workers", 1, stderr=subprocess.PIPE) as command:
        (worker,) = wait_until(lambda: workers_of(command))
        wait_until(lambda: finished(study))
        worker.suspend()
        command.send_signal(signal.SIGINT)
        assert (command.wait(), worker.is_running()) == (130, False)
        assert "repeat the command" in command.stderr.read()
    kept = finished(study)
    assert table(study)[-1]["status"] == "pending"

    flags = "--workers", 2, "--json"
    with running("lineplan", "sweep", study, *flags, stdout=subprocess.PIPE) as command:
        wait_until(lambda: workers_of(command))[0].kill()
        assert (json.load(command.stdout)["reused"], command.wait()) == (len(kept), 0)
    assert kept.items() <= finished(study).items()
    assert_whole_grid(study)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_loses_no_cell(study):
    distributed = pytest.importorskip("distributed")
    port, local = free_port(), ("--host", "127.0.0.1", "--no-dashboard")
    local += ("--dashboard-address", "127.0.0.1:0")
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(running("dask", "scheduler", "--port", port, *local))
        flags = "--nthreads", 1, "--no-nanny", "--local-directory", study.parent, *local
        workers = [
            stack.enter_context(running("dask", "worker", address, *flags)) for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, timeout=PATIENCE_MS / 1000))
        client.wait_for_workers(2)
        doomed = next(at for at, pid in client.run(os.getpid).items() if pid == workers[0].pid)
        command = stack.enter_context(running("lineplan", "sweep", study, "--scheduler", address))

        def caught_at_work():
            workers[0].send_signal(signal.SIGSTOP)
            if finished(study) and client.processing()[doomed]:
                return True
            workers[0].send_signal(signal.SIGCONT)
            return False

        wait_until(caught_at_work)
        assert 0 < len(finished(study)) < len(CAPACITIES) * len(PRICES)
        workers[0].kill()
        assert command.wait(PATIENCE_MS / 1000) == 0
    assert_whole_grid(study)


def test_only_new_edited_and_damaged_cells_are_solved_again(study):
    study.write_text(f"{HEAD}[grid]\nsettings.capacity = [60, 40]")
    assert (len(run_here(study)), run_here(study)) == (2, [])
    study.write_text(f"{HEAD}[grid]\nsettings.capacity = [30, 40.0, 60]")
    assert len(run_here(study)) == 1
    first, second, _ = table(study)
    (folder_of(study) / "cells" / f"{first['cell']}.json").write_text('{"format": 1, "sta')
    (folder_of(study) / second["plan"]).unlink()
    assert [job.key for job in run_here(study)] == [first["cell"], second["cell"]]
    (study.parent / "town/demand.csv").write_text("origin,destination,riders\nA,B,121")
    assert len(run_here(study)) == 3
    assert [row["vehicles"] for row in table(study)] == ["5", "4", "3"]


def test_periods_and_shares_of_today(study):
    (study.parent / "few.csv").write_text("origin,destination,riders\nA,B,10")
    study.write_text(
        f'{HEAD}settings.locked_routes = [1.10]\n[[periods]]\nname = "=Peak"\n'
        '[[periods]]\nname = "Night"\ndemand = "few.csv"\n[grid]\nmax_cost = ["25%", "none"]'
    )
    run_here(study)
    columns = "grid.period", "status", "cost", "max_cost", "today_cost"
    assert [[row[name] for name in columns] for row in table(study)] == [
        ["'=Peak", "infeasible", "", "60.0", "240.0"],
        ["'=Peak", "optimal", "120.0", "", "240.0"],
        ["Night", "optimal", "60.0", "60.0", "240.0"],
        ["Night", "optimal", "60.0", "", "240.0"],
    ]


def test_a_refused_cell_spoils_no_other_and_is_tried_again(study):
    study.write_text(f"{HEAD}[grid]\nsettings.dwell_min = [1, 0]")
    assert (len(run_here(study)), len(run_here(study))) == (2, 1)
    assert [row["status"] for row in table(study)] == ["refused", "optimal"]
    assert "shorter than the dwell" in table(study)[0]["message"]


def test_another_releases_results_stay_readable_and_are_not_reused(study, command):
    shutil.copytree(ROOT / "tests/samples/sweep-format-1", study.parent, dirs_exist_ok=True)
    old = table(study)
    assert len(run_here(study)) == 1
    assert [row["cost"] for row in table(study)] == ["180.0"]
    kept = (folder_of(study) / "kept-1-results.csv").read_text()
    assert list(csv.DictReader(kept.splitlines())) == old
    flags = "--model", "min-cost", "--plan", folder_of(study) / old[0]["plan"], "--json"
    answer = command("evaluate", study.with_name("town"), *flags, "--set", "capacity=40")
    assert (answer["cost"], answer["violations"]) == (approx(3 * 60), [])

    # A new cell's plan brings the cell's settings.
    plan = lineplan.read_plan(folder_of(study) / table(study)[0]["plan"])
    assert lineplan.load(study.with_name("town"), plan=plan).settings.capacity == 40


def test_no_answer_is_taken_from_other_code(study, monkeypatch):
    study.write_text(HEAD)
    (job,) = run_here(study)
    monkeypatch.setattr("lineplan.batch.cells.release", lambda: "another")
    assert "another release" in solve(job).record["message"]
    assert len(run_here(study)) == 1


def test_a_reused_cell_has_the_warnings_of_todays_files(study):
    study.write_text(f'{HEAD}demand = "od.csv"')
    (demand := study.with_name("od.csv")).write_text("origin,destination,riders\nA,B,120")
    run_here(study)
    for stop in ("Nowhere", "Elsewhere"):
        demand.write_text(f"origin,destination,riders\nA,B,120\n{stop},B,1")
        assert run_here(study) == []
        assert stop in table(study)[0]["warnings"]
    assert "Nowhere" not in table(study)[0]["warnings"]


def test_a_table_that_is_open_elsewhere_does_not_end_the_sweep(study, monkeypatch):
    study.write_text(HEAD)
    spare, replace = folder_of(study) / "results-new.csv", Path.replace

    def as_on_windows(draft, target):
        if target.name == "results.csv":
            raise PermissionError(13, "The file is in use")
        return replace(draft, target)

    with monkeypatch.context() as excel:
        excel.setattr(Path, "replace", as_on_windows)
        run_here(study)
    assert ",120.0," in spare.read_text()
    assert (run_here(study), table(study)[0]["cost"], spare.exists()) == ([], "120.0", False)


def test_a_saved_study_is_a_source(study):
    saved = shutil.copy(ROOT / "tests/samples/study-format-1.lineplan", study.parent / "a.lineplan")
    study.write_text(
        'source = "a.lineplan"\nsettings.effort = 0\n[grid]\nsettings.wait_weight = [1, 3]'
    )
    run_here(study)
    problems = [lineplan.load(saved, settings={"wait_weight": weight}) for weight in (1, 3)]
    assert [float(row["today_travel_time_min"]) for row in table(study)] == approx(
        [lineplan.evaluate(problem).travel_time_min for problem in problems]
    )


def test_the_manuals_example_is_read(tmp_path):
    page = (ROOT / "docs/guide/sweep.md").read_text()
    (tmp_path / "study.toml").write_text(page.split("```toml")[1].split("```")[0])
    assert (
        len({job.key for job in Sweep(read_grid(tmp_path / "study.toml"), tmp_path).open_jobs})
        == 12
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("source = ", "as TOML"),
        ("model = 'city'", "no source"),
        (f"format = 2\n{HEAD}", "reads format 1"),
        (f"{HEAD}windw = '07:00-08:00'", 'Did you mean "window"'),
        (f"{HEAD}window = [1]", "window cannot be"),
        (f"{HEAD}max_cost = [1, 2]", "goes under [grid]"),
        (f"{HEAD}periods = ['07:00-08:00']", "[[periods]]"),
        (f"{HEAD}[[periods]]\nwindow = '07:00-08:00'", "no name"),
        (f"{HEAD}[grid]\ncapacity = [1]", "settings.capacity"),
        (f"{HEAD}[grid]\nmax_cost = 3", "grid.max_cost is"),
        (f"{HEAD}[grid]\nmax_cost = []", "grid.max_cost is"),
        (f"{HEAD}[grid]\nmax_cost = [1, 1]", "twice"),
        (f"{HEAD}[grid]\nmax_cost = [1, nan]", "max_cost cannot be"),
        (f"{HEAD}[grid]\nmodel = ['city']", "both in the grid and outside"),
        (f"{HEAD}[grid]\nmethod = ['best', 'bset']", 'no method "bset"'),
        (f"{HEAD}[grid]\nsettings.capacity = [5, -1]", "capacity cannot be"),
        (f"{HEAD}[grid]\nsettings.locked_routes = [['9']]", "locked_routes"),
        (f"{HEAD}[grid]\ndemand = ['lost.csv']", "lost.csv"),
        (f"{HEAD}[grid]\nmax_cost = {[*range(400)]}\nmax_vehicles = {[*range(400)]}", "160,000"),
    ],
    ids=lambda text: text[-24:],
)
def test_bad_input_is_refused_before_any_work(study, capsys, text, fault):
    study.write_text(text)
    assert main(["sweep", str(study)]) == 2
    assert fault in capsys.readouterr().err and not folder_of(study).exists()


def test_without_dask_the_extra_is_named(study, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", str(study), "--scheduler", f"tcp://127.0.0.1:{free_port()}"]) == 2
    assert "[cluster]" in capsys.readouterr().err
