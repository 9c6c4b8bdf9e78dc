"""What people type into a box, and what the boxes start with."""

import pytest

import lineplan
from lineplan.core.messages import InputError
from lineplan.core.result import ignore_progress
from lineplan.core.vehicle import Vehicle
from lineplan.sources.settings_file import make_settings
from lineplan.study import goals, inputs
from lineplan.study.state import Approach
from lineplan.ui.fields import in_words, number_text, typed_number, typed_numbers
from lineplan.ui.goal_panel import FIRST_GOAL
from lineplan.ui.settings_page import LABELS
from tests.exports.town import town_files
from tests.study.planner import opened


@pytest.mark.parametrize(
    ("typed", "number"),
    [("2,5", 2.5), (" 1.125 ", 1.125), ("12 900", 12900), ("1,250,000", 1_250_000), (" ", None)],
)
def test_a_number_is_read_as_it_was_meant(typed, number):
    assert typed_number(typed) == number


@pytest.mark.parametrize(
    "typed", ["5, 7.5, 15", "5, 7,5, 15", "5,7.5,15", "5; 7,5; 15", "5 7,5 15,"]
)
def test_so_is_a_list(typed):
    assert typed_numbers(typed) == [5, 7.5, 15]


@pytest.mark.parametrize(
    ("read", "typed", "words"),
    [
        (typed_number, "12,900", "Type 12900 or 12.900"),
        (typed_number, "nan", "not a number"),
        (typed_numbers, "7,5", "two ways"),
        (typed_numbers, "5,10, 15", "two ways"),
    ],
)
def test_what_is_unclear_is_refused(read, typed, words):
    with pytest.raises(InputError, match=words):
        read(typed)


def test_a_share_shows_as_it_was_typed():
    assert number_text(100 * (7 / 100)) == "7"


@pytest.mark.parametrize(
    ("values", "label"),
    [
        ({"capacity": -1}, "Capacity of all types"),
        ({"vehicles": {"diesel": {"empty_mass_kg": 13.5}}}, "Empty mass"),
        ({"vehicles": {"diesel": {"max_cruise_kph": 10}}}, "Slowest cruising speed"),
    ],
)
def test_a_refusal_names_the_label_and_no_key(values, label):
    labels = {f"vehicles.{name}": field.title for name, field in Vehicle.model_fields.items()}
    with (
        pytest.raises(InputError) as refusal,
        in_words(labels | {"capacity": "Capacity of all types"}),
    ):
        make_settings([("Settings", values)])
    text = str(refusal.value)
    assert f'"{label}' in text and "_" not in text and "vehicles." not in text


def test_reset_all_leaves_what_other_forms_hold():
    workspace = opened(town_files())
    others = {
        "riders_per_hour": 70,
        "operating_limits": [{"kind": "station", "at": "A", "most": 9}],
    }
    inputs.change_settings(workspace, others)
    before = workspace.problem.settings
    inputs.change_settings(workspace, {"wait_weight": 1, "locked_routes": ["S"]})
    inputs.change_settings(workspace, {}, cleared=LABELS)
    assert workspace.problem.settings == before


def test_the_prefilled_goal_is_met_on_the_example():
    problem = lineplan.load("example")
    assert goals.reach(problem, Approach(), FIRST_GOAL, {}, ignore_progress).met
