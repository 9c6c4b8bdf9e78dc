import pytest

from lineplan.core.messages import InputError
from lineplan.sources.area import parse_area


@pytest.mark.parametrize(
    "typed",
    ["-7.5,43,8,44.25", "[-7.5, 43, 8, 44.25]", "−7.5° 43° 8° 44.25°", "-7.5,43,8,44.25,"]
    + ["-7,5;43;8;44,25", "-7,5 43 8 44,25", "-7,5, 43, 8, 44,25"],
)
def test_a_box_as_people_type_it(typed):
    assert parse_area(typed).bounds == (-7.5, 43, 8, 44.25)


def test_two_corners_in_whole_degrees_have_no_decimal_commas():
    assert parse_area("7,43 8,44").bounds == (7, 43, 8, 44)


def test_decimal_commas_between_commas_are_refused():
    with pytest.raises(InputError, match="not four numbers"):
        parse_area("7,5,43,7,8,44")
