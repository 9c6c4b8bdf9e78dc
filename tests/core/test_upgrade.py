"""Plans that the first release wrote for feeds which are now repaired.

In each, the first line runs five times an hour, and the others as that release read the feed.
"""

import json
from pathlib import Path

import pytest

import lineplan
from lineplan.core.messages import InputError
from lineplan.core.plan import todays_plan
from lineplan.exports.plan_file import parse_plan

SAMPLES = json.loads(
    (Path(__file__).parents[1] / "samples/plans-for-faulty-feeds.json").read_text()
)


def opened(reference, case, source=None):
    plan = parse_plan(json.dumps(SAMPLES[case]).encode(), case)
    problem = lineplan.load(reference / "cases/faults" / (source or case), date=plan.period.date)
    return problem, lineplan.evaluate(problem, plan)


@pytest.mark.parametrize("case", SAMPLES)
def test_the_change_is_carried_over_and_the_rest_runs_as_today(reference, case):
    problem, score = opened(reference, case)
    today = todays_plan(problem.network, problem.settings).lines
    assert {scored.line.id for scored in score.lines} == {line.id for line in today}
    changed = [scored.line for scored in score.lines if scored.line not in today]
    assert len({line.path for line in changed}) == 1
    assert sum(line.frequency for line in changed) == pytest.approx(5)
    assert not score.violations


def test_a_plan_for_another_feed_is_still_refused(reference):
    with pytest.raises(InputError, match="was made for"):
        opened(reference, "hourly-bands/gtfs", "padded-ids/gtfs")
