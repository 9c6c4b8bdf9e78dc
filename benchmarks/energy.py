"""The energy model beside Sydney's measured buses, and what hills and battery range cost in time.

python -m benchmarks.energy [sydney hills battery] [--hilly-feed NAME] [--runs N]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import lineplan
from benchmarks.common import DATES, REFERENCE, compile_kernels, feed, load, print_table, title
from lineplan.core.network import stop_positions
from lineplan.core.result import LineScore
from lineplan.core.terrain import Terrain
from lineplan.energy.physics import traction_kwh
from lineplan.scheduling.battery import check_batteries
from lineplan.scheduling.day_energy import DayEnergy
from lineplan.scheduling.today import todays_timetable

TEMPERATURES_C, MEAN_CHARGE_PERCENT = (7, 12, 18, 22, 26), 65
ELEVATION = REFERENCE / "data" / "feeds" / "porto_alegre" / "elevation.tif"
MADISON_DEPOT = {"depot_lat": 43.0825, "depot_lon": -89.3695}


def sydney_kwh_per_km(scored: LineScore, temperature_c: float) -> float:
    """Hendriks et al. 2024, on level ground."""
    km, frequency = scored.vehicle_km / scored.line.frequency, scored.line.frequency
    return (
        1.94
        + 0.046 * len(scored.line.stops) / km
        - 0.0715 * temperature_c
        + 0.0020 * temperature_c**2
        - 0.0157 * 60 * km / scored.running_min
        + 0.0032 * float(scored.loads.mean()) / frequency
        - 0.0032 * MEAN_CHARGE_PERCENT
    )


def sydney(_: argparse.Namespace) -> None:
    problem, means, rows = load("cairns"), {}, []
    for temperature_c in TEMPERATURES_C:
        lines = lineplan.evaluate(problem.with_settings(temperature_c=temperature_c)).lines
        km = [scored.vehicle_km for scored in lines]
        rates = np.array(
            [(s.energy_kwh / s.vehicle_km, sydney_kwh_per_km(s, temperature_c)) for s in lines]
        )
        means[temperature_c] = ours, theirs = np.average(rates, axis=0, weights=km)
        error = np.sqrt(np.average(np.diff(rates)[:, 0] ** 2, weights=km))
        rows.append(
            [temperature_c, f"{ours:.2f}", f"{theirs:.2f}", f"{ours - theirs:+.2f}", f"{error:.2f}"]
        )
    print_table(["°C", "Model, kWh/km", "Regression", "Difference", "RMS difference by line"], rows)
    ours, theirs = means[7] - means[18]
    print(f"\nFrom 18 to 7 °C the model adds {ours:.3f} kWh/km, and the regression {theirs:.3f}.")
    print("Target: 0.12 to 0.36.")
    bus = problem.settings.vehicle("battery_12m")
    down, up = (float(traction_kwh(bus, 1000, 10, 20, grade)) for grade in (-0.01, 0.01))
    print(f"A grade of 1% adds {(up - down) / 2:.2f} kWh/km, and 0.21 in the regression.\n")


def cpu_s(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def with_waves(problem: lineplan.Problem) -> lineplan.Problem:
    """Made-up hills under every route: 80 m from valley to top, about 3 km apart."""
    places, cell = np.array(list(stop_positions(problem.network).values())), 1 / 3600
    (west, south), (east, north) = places.min(axis=0) - 0.05, places.max(axis=0) + 0.05
    lon, lat = np.meshgrid(np.arange(west, east, cell), np.arange(north, south, -cell))
    heights_m = (20 * (np.sin(200 * lon) + np.sin(230 * lat))).astype(np.float32)
    terrain = Terrain(heights_m, west, north, cell)
    return replace(problem, network=replace(problem.network, terrain=terrain))


def hills(arguments: argparse.Namespace) -> None:
    name = arguments.hilly_feed
    flat = load(name)
    hilly = with_waves(flat)
    if name == "porto_alegre":
        hilly = lineplan.load(feed(name), date=DATES[name], elevation=ELEVATION)
    cases = {"Flat and mild": flat, "With hills, at 0 °C": hilly.with_settings(temperature_c=0)}
    seconds = {case: [] for case in cases}
    for _ in range(arguments.runs):
        for case, problem in cases.items():
            seconds[case].append(cpu_s(lambda problem=problem: lineplan.front(problem)))
    least_s = {case: min(runs) for case, runs in seconds.items()}
    rows = (
        [case, f"{s:.1f}", f"{s / least_s['Flat and mild']:.2f}"] for case, s in least_s.items()
    )
    print_table([f"Front of {title(name)}", "CPU seconds", "Ratio"], rows)
    print("\nTarget: a ratio of 1.10 at most.\n")


def battery(_: argparse.Namespace) -> None:
    problem = load("madison", **MADISON_DEPOT)
    today, found = lineplan.evaluate(problem), {}
    reading_s = cpu_s(lambda: found.update(day=todays_timetable([problem])))
    day = DayEnergy(found["day"], [today], [today])
    checking_s = cpu_s(lambda: found.update(check=check_batteries(day)))
    check = found["check"]
    row = [
        *(f"{len(found['day'].trips):,}", len(check.blocks)),
        " / ".join(
            str(sum(not getattr(b, d).passes for b in check.blocks)) for d in ("mild", "coldest")
        ),
        f"{check.buses_with_any_range} / {check.mild.buses} / {check.coldest.buses}",
        *(f"{reading_s:.1f}", f"{checking_s:.1f}", "5 together"),
    ]
    head = ["Madison's trips", "Blocks", "Fail, mild / -10 °C", "Buses, any range / mild / -10 °C"]
    print_table([*head, "Reading the day, CPU s", "Checking, CPU s", "Target, s"], [row])


def main() -> None:
    parts = {part.__name__: part for part in (sydney, hills, battery)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--hilly-feed", choices=DATES, default="madison")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    compile_kernels()
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
