"""A bus of 70 runs every 10 minutes, and a plan halves that: room for 210 riders an hour."""

import pytest

import lineplan
from lineplan.evaluation.city import CityEvaluator
from tests.sources.feeds import feed_files, rows, write_zip

EVERY_TEN = rows("trip_id,start_time,end_time,headway_secs", "t1,06:00:00,10:00:00,600")


@pytest.mark.parametrize(
    ("riders", "window", "settings", "is_overloaded"),
    [
        (200, "07:00-08:00", {}, False),
        (200, "07:00-09:00", {}, True),  # 230 in the busier hour
        (180, "07:00-09:00", {}, False),  # 207
        (200, "07:00-09:00", {"peak_load_factor": 1}, False),
        (150, "07:00-08:00", {"peak_load_factor": 1.5}, True),
    ],
)
def test_the_limit_holds_in_the_busiest_hour(tmp_path, riders, window, settings, is_overloaded):
    feed = write_zip(tmp_path / "feed.zip", feed_files("A@07:00 D@07:10", frequencies=EVERY_TEN))
    (demand := tmp_path / "od.csv").write_text(f"origin,destination,riders\nA,D,{riders}\n")
    evaluator = CityEvaluator(lineplan.load(feed, window=window, demand=demand, settings=settings))
    halved = evaluator.evaluate([evaluator.today.lines[0].line.at(3)]).score
    assert [violation.rule for violation in halved.violations] == ["load"] * is_overloaded
