"""Write Alderport, the fictional example city: `python -m data.make_example`."""

import csv
import json
from pathlib import Path
from random import Random

from data.town.backdrop import backdrop_features
from data.town.demand import riders_between
from data.town.feed import Row, feed_tables
from data.town.network import build_network

SEED = 7
EXAMPLE_FOLDER = Path(__file__).parent / "example"


def write_example(folder: Path) -> None:
    (folder / "gtfs").mkdir(parents=True, exist_ok=True)
    network = build_network(Random(SEED))
    for name, rows in feed_tables(network).items():
        _write_table(folder / "gtfs" / name, rows)

    demand: list[Row] = [
        {"origin": origin, "destination": destination, "riders": riders}
        for (origin, destination), riders in riders_between(network, Random(SEED + 1)).items()
    ]
    _write_table(folder / "demand.csv", demand)

    features = (json.dumps(feature, separators=(",", ":")) for feature in backdrop_features(SEED))
    text = '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"
    (folder / "backdrop.geojson").write_text(text, encoding="utf-8", newline="\n")


def _write_table(path: Path, rows: list[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    write_example(EXAMPLE_FOLDER)
    print(f"Wrote {EXAMPLE_FOLDER}")
