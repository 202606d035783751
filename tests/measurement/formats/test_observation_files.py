import re
from collections import Counter
from dataclasses import replace

import georinex
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_equal

from measurement.constants import C_M_S
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.lines import Lines
from measurement.formats.observation_files import (
    read_observations,
    read_rinex_observations,
    write_observation_csv,
    write_rinex_observations,
)
from measurement.formats.source import read_bytes
from measurement.systems import frequency_hz

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

QUANTITIES = {"C": "pseudorange_m", "L": "phase_cycles", "D": "doppler_hz", "S": "cn0_dbhz"}
OP78 = "lugre/TLM_RAW_20250316_221113_01H_S_OP78_1"


def labels(o):
    return [f"{o.satellites[a]} {o.signals[b]}" for a, b in zip(o.satellite, o.signal, strict=True)]


def assert_as_georinex_reads(ours, theirs, types, atol=0.0):
    """`types` gives the RINEX 3 code of each of their variables."""
    sv = np.array([list(theirs.sv.values).index(name) for name in ours.satellites])
    for name, code in types.items():
        rows = ours.signal == ours.signals.index(code[1:])
        grid = np.full(theirs[name].shape, nan)
        grid[ours.row_epochs()[rows], sv[ours.satellite[rows]]] = getattr(
            ours, QUANTITIES[code[0]]
        )[rows]
        assert_allclose(grid, theirs[name].values, rtol=0, atol=atol, err_msg=name)


def test_rinex_2_agrees_with_georinex(data, saved):
    text = (data / "stations" / "07590920.05o").read_text()
    path = saved(text[: text.index(" 05  4  2  0 10  0.")], "short.05o")
    ours, station = read_rinex_observations(path)
    types = {"C1": "C1C", "L1": "L1C", "P2": "C2W", "L2": "L2W"}
    assert_as_georinex_reads(ours, georinex.load(path), types)
    assert (station.marker, station.antenna) == ("0759", "TRM29659.00")
    assert_equal(station.approximate_position_m, [-3976219.5082, 3382372.5671, 3652512.9849])


def test_rinex_3_agrees_with_georinex(data, saved):
    text = read_bytes(data / "stations" / "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz")
    day = read_observations(saved(text))
    assert_equal(day.tag_s, 30.0 * np.arange(2880))
    assert day.skipped["GLONASS"] == text.partition(b"END OF HEADER")[2].count(b"\nR")
    path = saved(text[: text.index(b"> 2020 06 25 00 01 00")], "short.rnx")
    theirs = georinex.load(path, use={"G", "E", "C", "J"})
    assert_as_georinex_reads(read_observations(path), theirs, {name: name for name in theirs})


def test_rinex_3_events_flags_and_scale_factors(saved, samples):
    o, station = read_rinex_observations(saved(samples["observations-3"]))
    assert labels(o) == ["E11 5Q", "G05 1C", "E11 5Q", "G05 1C", "E11 5Q"]
    assert_equal(o.tag_s, [0, 30.0000001, 60])
    assert_equal(o.pseudorange_m, [nan, 20000000.125, 23e6, 20000100, 23000001])
    assert_equal(o.phase_cycles, [99.5, -105000000.5, 100.5, nan, 101.5])
    assert_equal(o.doppler_hz, [nan, -1234.5, nan, nan, nan])
    assert o.lost_lock.tolist() == [False, True, False, False, True]
    assert sum(o.skipped.values()) == len(o.skipped) == 4
    assert_equal(station.antenna_delta_m, [1, 2, 3])
    assert station.antenna == "ASH701945E_M    SCIS"
    assert np.isnan(station.approximate_position_m).all()


def test_rinex_2_continuation_lines_and_types(saved, samples):
    o = read_observations(saved(samples["observations-2"]))
    assert o.epoch == Epoch.from_calendar(1999, 12, 31, 23, 59, 30)
    assert labels(o)[:5] == ["E11 1X", "E11 5X", "G01 1C", "G01 1W", "G01 2W"]
    assert_equal(o.pseudorange_m[:5], [24e6, 24e6 + 2, 2e7, 2e7 + 7, 2e7 + 5])
    assert_equal(o.phase_cycles[:5], [12e7, nan, 1e8, nan, 8e7])
    assert o.skipped == {"GLONASS": 10}


@given(
    st.lists(st.integers(-(10**12) + 1, 10**13 - 1), min_size=1),
    st.sampled_from(["3f", "1f", "5e"]),
)
def test_the_fast_number_parser_equals_float(units, form):
    words = [f"{unit / 1000:14.{form}}" for unit in units]
    lines, rows = Lines("file", "\n".join(words).encode()), np.arange(len(words))
    assert lines.fixed_point(rows, 0, 14, 3).tolist() == [*map(float, words)]


def test_lunar_values_survive_rinex_here_and_in_georinex(data, tmp_path):
    ours = read_observations(data / f"{OP78}.bin")
    write_rinex_observations(path := tmp_path / "moon.rnx", ours, "Blue\nGhost é")
    back, station = read_rinex_observations(path)
    assert station.marker == "Blue?Ghost ?" and labels(back) == labels(ours)
    assert_allclose(back.tag_s + (back.epoch - ours.epoch), ours.tag_s, rtol=0, atol=51e-9)
    for name in QUANTITIES.values():
        assert_allclose(getattr(back, name), getattr(ours, name), rtol=0, atol=0.000501)
    rows = ours.row_epochs()
    some = ours.where((rows >= 1000) & (rows < 1005))
    some = replace(some, tag_s=some.tag_s[1000:1005], offset=some.offset[1000:1006])
    write_rinex_observations(path, some, "Moon")
    theirs = georinex.load(path)
    assert_as_georinex_reads(read_observations(path), theirs, {name: name for name in theirs})
    assert len(theirs.data_vars) == 8


def test_values_at_the_edge_of_rinex(saved, samples, tmp_path):
    o, path = read_observations(saved(samples["csv"])), tmp_path / "out.rnx"
    edge = replace(o, phase_cycles=np.array([5, -0.25, -2.5e9]), doppler_hz=np.zeros(3))
    write_rinex_observations(path, edge, "")
    back = read_observations(path)
    assert_equal(back.offset, o.offset)
    assert_equal(back.phase_cycles, [5, -0.25, -0.5e9])
    assert back.lost_lock.tolist() == [True, False, True]
    assert_equal(back.doppler_hz, 0.001)
    write_rinex_observations(path, o.where(o.satellite == 0), "")
    assert read_observations(path).satellites == ("E11",)
    with pytest.raises(InputError, match="pseudorange is too large"):
        write_rinex_observations(path, replace(o, pseudorange_m=o.pseudorange_m * 100), "")


def test_lugre_text_equals_binary(data):
    binary, text = (read_observations(data / f"{OP78}.{end}") for end in ("bin", "txt"))
    assert (len(binary.tag_s), len(binary.signal), binary.skipped) == (1963, 9416, {})
    assert labels(binary) == labels(text) and abs(binary.epoch - text.epoch) < 5e-6
    for name in QUANTITIES.values():
        assert_allclose(getattr(text, name), getattr(binary, name), rtol=1e-14)


def test_lugre_phase_follows_code_and_opposes_doppler(data):
    o = read_observations(data / f"{OP78}.bin")
    names = np.array(labels(o))
    for name in set(names):
        its = names == name
        cycles, doppler_hz = np.diff(o.phase_cycles[its]), o.doppler_hz[its][1:]
        wavelength_m = np.median(np.diff(o.pseudorange_m[its]) / cycles)
        assert wavelength_m == pytest.approx(C_M_S / frequency_hz(*name.split()), rel=0.003)
        assert np.median(cycles / doppler_hz) == pytest.approx(-1.0, abs=0.003)


def test_lugre_untidy_telemetry(lugre, saved):
    t, good = 1.426e9, (3, 11, 100.0, 4e8, 4e8, 30.0)
    bad = bytearray(lugre.raw(t + 5, good))
    bad[30] ^= 1
    frames = [
        b"noise",
        lugre.raw(t + 2, good, (4, 11, 0.0, 0.0, 4e8, 0.0), (9, 1, *good[2:])),
        lugre.frame(bytes(162), b"NAV"),
        lugre.raw(t, good),
        lugre.raw(t + 3, good)[:25],
        lugre.raw(t, good),
        lugre.frame(bytes(41), b"ACQ"),
        bytes(bad),
        lugre.raw(12.0, good),
        lugre.raw(t + 1, (3, 11, 0.0, 0.0, 0.0, 0.0)),
    ]
    o = read_observations(saved(b"".join(frames)))
    assert o.epoch == Epoch(0) + t and o.offset.tolist() == [0, 1, 1, 3]
    assert labels(o) == ["E11 5Q", "E11 5Q", "E11 7Q"]
    assert o.lost_lock.tolist() == [False, True, False]
    assert_equal(o.doppler_hz, [100, 100, nan])
    assert o.skipped == {
        "damaged frame": 3,
        "NAV message": 1,
        "ACQ message": 1,
        "frame without a date": 1,
        "repeated measurement": 1,
        "unknown signal or satellite": 1,
        "measurement without a value": 1,
    }


def test_lugre_text_with_other_messages_and_absent_fields(saved, samples):
    other = "senderId: 1 messageType: NAV rxTime: 1426000000.5 posX: 1\n"
    o = read_observations(saved(other + samples["lugre-text"].replace("fdRaw: 570.5 ", "", 1)))
    assert_equal(o.doppler_hz, [nan, 570.5, 570.5])
    assert o.skipped == {"NAV message": 1}


def test_gnss_sdr_dump(saved, samples):
    path, near = saved(samples["gnss-sdr"]), Epoch.from_calendar(2024, 3, 4)
    o = read_observations(path, near)
    assert o.epoch == Epoch.from_calendar(2024, 3, 2, 23, 59, 58)
    assert o.tag_s.tolist() == [0, 1, 2, 3] and o.offset.tolist() == [0, 2, 3, 5, 7]
    assert labels(o)[:2] == ["G07 1C", "G09 5X"]
    assert np.flatnonzero(o.lost_lock).tolist() == [3] and np.isnan(o.cn0_dbhz).all()
    assert_allclose(o.phase_cycles[-2] - o.phase_cycles[0], -3 * o.doppler_hz[0])
    assert read_observations(path, near, channels=["E1B", "G5X", "G1C"]).satellites == (
        "E07",
        "G09",
    )
    with pytest.raises(InputError, match="does not hold the week"):
        read_observations(path)


def test_csv_keeps_every_digit(data, tmp_path, plain):
    ours = read_observations(data / f"{OP78}.bin")
    write_observation_csv(path := tmp_path / "moon.csv", ours)
    assert_equal(plain(read_observations(path)), plain(ours))


def test_csv_version_1_stays_as_it_is(saved, samples, tmp_path, plain):
    header, rows = samples["csv"].splitlines(True)[:4], samples["csv"].splitlines(True)[4:]
    shuffled = "".join(header + rows[::-1]).replace("G05,1C", "g5,1c")
    write_observation_csv(path := tmp_path / "again.csv", read_observations(saved(shuffled)))
    assert path.read_text() == samples["csv"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version '2'"),
        ("# epoch", "# start", "no origin"),
        (":00 GPS", ":00", "key epoch: .* no time scale"),
        ("E11,5Q", "11,5Q", "line 5: '11' in column satellite"),
        ("E11,5Q", "E11,2W", "line 5: '2W' in column signal"),
        ("2.5,G05", "0,G05", "lines 6, 8: another record"),
        ("2.5,G05", "#VALUE!,G05", "line 8: '#VALUE!'"),
        ("31.5,1", "31.5,maybe", "line 5: 'maybe'"),
    ],
)
def test_csv_faults(old, new, message, saved, samples):
    try:
        said = read_observations(saved(samples["csv"].replace(old, new))).skipped
    except InputError as error:
        said = error
    assert re.search(message, str(said))


def test_a_scale_factor_for_an_unread_type_leaves_the_others_alone(saved, samples, plain):
    text = samples["observations-2"].replace("P1    C5", "P1    LA")
    end = " " * 60 + "END OF HEADER"
    scaled = text.replace(end, f"{'    10     1    LA':60}OBS SCALE FACTOR\n{end}")
    assert_equal(plain(read_observations(saved(scaled))), plain(read_observations(saved(text))))


def test_rinex_2_drops_a_phase_with_the_opposite_wavelength_factor(saved, samples):
    o = read_observations(
        saved(samples["observations-2"].replace("100000000.0001", "100000000.0002"))
    )
    assert labels(o)[2] == "G01 1C" and np.isnan(o.phase_cycles[2]) and o.pseudorange_m[2] == 2e7
    assert o.skipped["phase with a half-cycle ambiguity"] == 1


@pytest.mark.parametrize(("version", "lead"), [("2", " " * 28), ("3", ">" + " " * 30)])
def test_events_are_counted_by_kind_and_unknown_ones_passed_over(version, lead, saved, samples):
    text, site = samples[f"observations-{version}"], f"{'OTHER':60}MARKER NAME\n"
    events = f"{lead}2\n{lead}3  1\n{site}{lead}7  1\n{site}"
    before = read_observations(saved(text))
    o, station = read_rinex_observations(saved(text.replace("HEADER\n", "HEADER\n" + events)))
    assert_equal(o.pseudorange_m, before.pseudorange_m)
    added = Counter(o.skipped) - Counter(before.skipped)
    assert added == {"start of the antenna's motion": 1, "move to a new site": 1, "event": 1}
    assert station.marker != "OTHER"
    undated = read_observations(saved(text.replace("HEADER\n", f"HEADER\n{lead}0\n")))
    assert "its flag and count cannot be read" in str(undated.skipped)


def test_the_written_header_has_every_record_that_rinex_305_demands(saved, samples, tmp_path):
    o, path = read_observations(saved(samples["csv"])), tmp_path / "out.rnx"
    write_rinex_observations(path, o, "LANDER")
    text = path.read_text()
    assert text[40] == "M"
    assert {line[60:] for line in text.splitlines()} >= {
        "RINEX VERSION / TYPE", "PGM / RUN BY / DATE", "MARKER NAME", "MARKER TYPE",
        "OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE", "ANTENNA: DELTA H/E/N",
        "SYS / # / OBS TYPES", "TIME OF FIRST OBS", "SYS / PHASE SHIFT", "GLONASS SLOT / FRQ #",
        "GLONASS COD/PHS/BIS", "END OF HEADER",
    }  # fmt: skip
    write_rinex_observations(path, o.where(o.satellite == 1), "LANDER")
    assert path.read_text()[40] == "G"
