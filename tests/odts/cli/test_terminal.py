import pytest

from odts.cli.terminal import number


@pytest.mark.parametrize(
    ("value", "text"),
    [(None, "-"), (0.5, "0.500 m"), (99.94, "99.9 m"), (99.96, "100 m"), (-12345.6, "-12,346 m")],
)
def test_a_number_has_three_figures_and_no_stray_point(value, text):
    assert number(value, "m") == text
