import contextlib

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurement.antennas.gain import gain_at_dbi, locate, parabolic_pattern, read_gain_table
from measurement.antennas.patterns import BLOCKS, transmit_patterns
from measurement.errors import InputError

AXES = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)
TWO_ANGLES = """off_boresight_deg,azimuth_deg,gain_dbi
0,0,10
20,-90,-8
20,0,4
20,90,0
20,180,2
32.5,0,-10
"""


def gain(table, angle_deg, azimuth_deg=0.0, pattern=0):
    angle, azimuth = np.radians([angle_deg, azimuth_deg])
    direction = np.cos(angle), np.sin(angle) * np.cos(azimuth), np.sin(angle) * np.sin(azimuth)
    return gain_at_dbi(table, pattern, *locate(table, tuple(np.array(AXES) @ direction)))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gain") / "gain.csv"

    def read_text(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return read_gain_table(path)

    return read_text


@given(st.floats(-5.0, 45.0), st.floats(0.5, 360.0), st.floats(0.0, 180.0))
def test_parabolic_pattern_is_its_formula(peak, width, angle):
    expected = max(peak - 12.0 * (angle / width) ** 2, min(peak - 30.0, -10.0))
    assert gain(parabolic_pattern(peak, np.radians(width)), angle) == pytest.approx(
        expected, abs=1e-3
    )


def test_a_table_in_one_angle_with_two_bands(read):
    table = read(
        "My horn\nOff-boresight (deg);Gain (dBi);Gain L5 (dBi)\n30;-3,5;1\n5;12;9\n12,5;6;7\n",
        "utf-16",
    )
    ours = [gain(table, angle, 77.0) for angle in (0.0, 5.0, 8.75, 12.5, 30.0, 30.1)]
    assert ours == pytest.approx([12.0, 12.0, 9.0, 6.0, -3.5, -np.inf])
    assert gain(table, 21.25, pattern=1) == pytest.approx(4.0)


def test_a_table_in_two_angles(read):
    table = read(TWO_ANGLES)
    ours = [gain(table, 20.0, azimuth) for azimuth in (0.0, 45.0, 90.0, 270.0, 315.0, 359.999)]
    assert ours == pytest.approx([4.0, 2.0, 0.0, -8.0, -2.0, 4.0], abs=1e-3)
    assert (gain(table, 10.0, 270.0), gain(table, 32.5, 123.0)) == pytest.approx((1.0, -10.0))
    assert (
        len({numba.typeof(t) for t in (table, parabolic_pattern(14, 1), transmit_patterns())}) == 1
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n-10,2\n", "line 3: off_boresight_deg is -10: give a value from 0 to 180"),
        ("0,1\n10,\n", "line 3: gain_dbi is missing"),
        ("0,1\n10,2\n0,3\n", "line 4: line 2 gives this direction another gain"),
        ("0,1\n", "1 different angles"),
        ("", "0 different angles"),
    ],
)
def test_a_bad_table_is_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read("off_boresight_deg,gain_dbi\n" + rows)


@given(st.integers(38, len(TWO_ANGLES)), st.integers(0, 9), st.text(",\n.-e0139naif", max_size=6))
def test_a_damaged_table_gives_numbers_or_a_clear_error(read, at, length, junk):
    with contextlib.suppress(InputError):
        assert np.isfinite(
            read(TWO_ANGLES[:at] + junk + TWO_ANGLES[at + length :]).values_dbi
        ).all()


def test_a_direction_that_is_not_a_number_gives_no_gain(read):
    assert np.isnan(gain(read(TWO_ANGLES), np.nan))


def test_no_built_in_pattern_radiates_more_than_it_is_fed():
    table = transmit_patterns()
    angle = table.step_rad * np.arange(table.values_dbi.shape[1])
    share = np.trapezoid(10.0 ** (table.values_dbi[..., 0] / 10.0) * np.sin(angle), angle) / 2.0
    assert ((share > 0.55) & (share < 1.0)).all()


def test_the_lower_band_rule_gives_the_measured_l2_main_lobe():
    """The mean L2 gain of a Block IIR-M panel, from NASA's ODTBX."""
    measured = {14: 13.86, 18: 12.37, 22: 8.20, 26: 0.98, 30: -4.57}
    table, pattern = transmit_patterns(), 2 * list(BLOCKS).index("IIR-M") + 1
    ours = [gain(table, angle, 0.0, pattern) for angle in measured]
    assert ours == pytest.approx(list(measured.values()), abs=0.8)


def test_a_table_of_too_many_rows_is_refused_unread(read):
    with pytest.raises(InputError, match="over 3,000,000 rows"):
        read("off_boresight_deg,gain_dbi\n" + "1,1\n" * 3_000_001)


def test_a_misnamed_column_is_refused_and_another_band_is_not(read):
    table = "off_boresight_deg,gain_dbi,{}\n0,1,0\n10,1,0\n"
    for header, meant in ("azimuth", "azimuth_deg"), ("gain_l5", "gain_l5_dbi"):
        with pytest.raises(InputError, match=f"'{header}' .* like {meant}"):
            read(table.format(header))
    assert read(table.format("gain_l2_dbi")).values_dbi.tolist() == [[[1.0], [1.0]]]


@pytest.mark.parametrize(
    ("row", "named"),
    [
        ("15,x", "line 5: 'x' in column gain_dbi is not a number"),
        ("15,", "line 5: gain_dbi is missing"),
        ("15,-9999", "line 5: gain_dbi is -9999"),
        ("15,1,2", "line 5: the row has 3 cells"),
        ("15,1\n15,2", "line 6: line 5 gives this direction another gain"),
    ],
)
def test_a_damaged_row_is_left_out_and_named(read, row, named):
    with pytest.warns(UserWarning, match=named):
        table = read(f"off_boresight_deg,gain_dbi\n0,12\n10,10\n20,4\n{row}\n")
    assert table.values_dbi.ravel().tolist() == [12.0, 10.0, 4.0]


def test_many_bad_rows_show_that_a_column_means_something_else(read):
    rows = "".join(f"{angle},{10 - abs(angle) / 10}\n" for angle in range(-20, 21, 10))
    with pytest.raises(InputError, match=r"line 2: off_boresight_deg is -20.*2 of 5 rows"):
        read("off_boresight_deg,gain_dbi\n" + rows)
