import json
import warnings

import numpy as np
import pytest
import rasterio
from pytest import approx

import lineplan
from lineplan.cli import main
from lineplan.core.network import stop_positions
from tests.energy.ground import write_tiff
from tests.sources.feeds import feed_files, stops_txt, trip, write_zip

FEET = "+proj=tmerc +lat_0=0 +lon_0=10 +datum=WGS84 +units=ft"


def slope(east_m, north_m):
    return 100 + 0.02 * east_m


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    stops = stops_txt({stop: (east_km, 0) for east_km, stop in enumerate("ABCD")})
    files = feed_files(trip("A@07:00 B@07:03 C@07:06"), stops=stops)
    return write_zip(tmp_path_factory.mktemp("hills") / "feed.zip", files)


def stop_heights(problem):
    return problem.network.terrain.heights_at(np.array([*stop_positions(problem.network).values()]))


@pytest.mark.parametrize(
    ("height", "file"),
    [
        (slope, {}),
        (slope, {"crs": "EPSG:32632", "per_m": 1, "origin": (611_280.7, 0)}),
        (
            lambda *place: slope(*place) / 0.3048,
            {"crs": FEET, "per_m": 1 / 0.3048, "origin": (0, 0)},
        ),
        (slope, {"dtype": "int16", "compress": "lzw"}),
    ],
)
def test_any_coordinate_system_gives_the_same_heights(feed, tmp_path, height, file):
    problem = lineplan.load(feed, elevation=write_tiff(tmp_path / "dem.tif", height, **file))
    assert stop_heights(problem) == approx([100, 120, 140], abs=0.6)
    assert "dem.tif covers 100% of the stops" in " ".join(note.text for note in problem.report)


@pytest.mark.parametrize("file", [{"nodata": 0}, {}])
def test_gaps_are_flat_and_reported_whether_the_file_declares_them_or_not(feed, tmp_path, file):
    def with_gap(east_m, north_m):
        return np.where(east_m > 1500, file.get("nodata", -9999), slope(east_m, north_m))

    problem = lineplan.load(feed, elevation=write_tiff(tmp_path / "dem.tif", with_gap, **file))
    assert stop_heights(problem) == approx([100, 120, np.nan], abs=0.1, nan_ok=True)
    assert "50% of the stops (2 of 4), and 67% of those in these hours" in " ".join(
        problem.warnings
    )
    # 30 m are known to be climbed: 12.9 t take 1.18 kWh for that.
    flat, hilly = lineplan.evaluate(lineplan.load(feed)), lineplan.evaluate(problem)
    per_trip = (hilly.energy_kwh - flat.energy_kwh) / hilly.lines[0].line.frequency
    assert per_trip == approx(1.18, rel=0.15)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ({"origin": (11, 48)}, "no height for any stop .* latitude 48.00, longitude 11.00"),
        ({"crs": "EPSG:27700", "per_m": 1, "origin": (5e5, 2e5)}, "no height for any stop"),
        ({"crs": None}, "no coordinate system"),
        ({"count": 3, "dtype": "uint8"}, "picture in colours"),
        (
            "<VRTDataset rasterXSize='1' rasterYSize='1'><VRTRasterBand/></VRTDataset>",
            "not a GeoTIFF",
        ),
        (None, "no such file"),
    ],
)
def test_a_file_that_cannot_serve_says_why(feed, tmp_path, file, message):
    path = tmp_path / "dem.tif"
    if isinstance(file, dict):
        write_tiff(path, slope, **file)
    elif file:
        path.write_text(file)
    with pytest.raises(lineplan.InputError, match=f"dem.tif.*{message}"):
        lineplan.load(feed, elevation=path)


def test_a_plan_brings_its_heights_or_says_that_they_are_gone(feed, tmp_path, capsys):
    def run(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    heights = write_tiff(tmp_path / "dem.tif", slope)
    solved = run("solve", feed, "--elevation", heights, "--out", tmp_path / "out")
    assert run("evaluate", feed, "--plan", solved["file"])["energy_kwh"] == solved["energy_kwh"]
    heights.unlink()
    flat = run("evaluate", feed, "--plan", solved["file"])
    assert flat["energy_kwh"] < solved["energy_kwh"]
    assert "heights of dem.tif, and is scored with flat ground" in " ".join(flat["warnings"])


def terrarium_tile(column):
    """At zoom 12 pixels are 38.2 m wide, and column 2048 starts 1,113 km west of the feed."""
    east_m = (256 * (column - 2048) + np.arange(256) + 0.5) * 38.2185 - 1_113_195
    coded = np.tile(slope(east_m, 0) + 32768, (256, 1))
    colours = np.array([coded // 256, coded % 256, coded % 1 * 256]).astype("uint8")
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as file:
        with file.open("PNG", 256, 256, 3, dtype="uint8") as tile:
            tile.write(colours)
        return file.read()


def test_tiles_are_fetched_once_on_request_and_credited(feed, server):
    for column in (2161, 2162):
        for row in (2047, 2048):
            server.answer(f"/terrarium/12/{column}/{row}.png", terrarium_tile(column))
    lineplan.load(feed)
    assert not server.asked
    for _ in range(2):
        problem = lineplan.load(feed, elevation="tiles")
    assert stop_heights(problem) == approx([100, 120, 140], abs=0.2)
    assert len(server.asked) == 4 and any("Mapzen" in note.text for note in problem.report)


def test_a_web_page_in_place_of_a_tile_is_refused(feed, server):
    server.answer("/terrarium/12/2161/2047.png", "<html>Sign in</html>")
    with pytest.raises(lineplan.InputError, match="something else than heights"):
        lineplan.load(feed, elevation="tiles")
