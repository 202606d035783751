from dataclasses import replace

import numpy as np
import pytest
from astropy.utils import iers
from numpy.testing import assert_allclose, assert_equal
from oem import OrbitEphemerisMessage

from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.oem import Ephemeris, read_oem, write_oem

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False):
        yield


def assert_as_the_package_reads(ours, path, atol_s):
    theirs = OrbitEphemerisMessage.open(path)
    origin = ours.epoch.to_astropy()
    assert_allclose([(s.epoch.tt - origin).sec for s in theirs.states], ours.t_s, 0, atol_s)
    assert_allclose([state.vector * 1e3 for state in theirs.states], ours.state, 1e-13)
    assert [len(list(segment.states)) for segment in theirs] == np.bincount(ours.segment).tolist()
    matrices = [covariance.matrix * 1e6 for covariance in theirs.covariances]
    assert_allclose(np.reshape(matrices, (-1, 6, 6)), ours.covariance, 1e-13)
    return theirs


def test_the_standards_example_agrees_with_the_oem_package(data, tmp_path):
    path = data / "moon" / "oem_502_b3_figG11.oem"
    ours = read_oem(path)
    assert_as_the_package_reads(ours, path, 1e-9)
    assert (ours.centre, ours.frame) == ("MARS BARYCENTER", "EME2000")
    assert ours.useable_s[0, 0] == 600
    write_oem(again := tmp_path / "again.oem", ours)
    assert_allclose(read_oem(again).useable_s, ours.useable_s, rtol=0, atol=3e-9)


def test_both_ways_with_the_oem_package(tmp_path):
    rng = np.random.default_rng(1)
    t_s, root = np.array([0, 60.5, 4e5, 4e5, 8e5]), rng.normal(size=(5, 6, 6))
    ours = Ephemeris(
        Epoch.parse("2026-01-01T02:00:00 UTC"),
        t_s,
        rng.normal(size=(5, 6)) * 1e6,
        np.array([0, 0, 0, 1, 1]),
        "MOON",
        "ICRF",
        "elfo\nMETA_STOP",
        t_s,
        root @ root.swapaxes(1, 2),
    )
    write_oem(path := tmp_path / "ours.oem", ours)
    theirs = assert_as_the_package_reads(ours, path, 3e-9)
    theirs.save_as(their_path := tmp_path / "theirs.oem")
    theirs.save_as(xml := tmp_path / "theirs.xml", file_format="xml")
    for file, atol_s in (path, 3e-9), (their_path, 1e-6), (xml, 1e-6):  # it keeps microseconds
        back = read_oem(file)
        assert back.segment.tolist() == ours.segment.tolist() and not back.skipped
        for name in ("t_s", "covariance_t_s"):
            assert_allclose(getattr(back, name) + (back.epoch - ours.epoch), t_s, 0, atol_s)
        assert_allclose(back.state, ours.state, 1e-13)
        assert_allclose(back.covariance, ours.covariance, 1e-13)
        assert back.name == "elfo?META_STOP"
    with pytest.raises(InputError, match="not finite"):
        write_oem(path, replace(ours, state=ours.state * np.nan))


def test_a_leap_second_and_days_of_the_year(saved, samples):
    ours = read_oem(saved(samples["oem"]))
    assert ours.epoch == Epoch.parse("2017-01-01T00:00:16 GPS") and ours.centre == "MOON"
    assert ours.t_s.tolist() == [0, 1, 2] and ours.covariance_t_s.tolist() == [2]
    assert_equal(ours.covariance[0, 1], np.array([2, 3, 5, 8, 12, 17]) * 1e6)
    other = read_oem(saved(samples["oem"].replace("\n1\n", "\nCOV_REF_FRAME = RTN\n1\n")))
    assert not len(other.covariance) and other.skipped == {"covariance in another frame": 1}


def test_truncation_between_or_within_states(saved, samples):
    states = samples["oem"].partition("COVARIANCE_START")[0]
    assert len(read_oem(saved(states[:-1])).t_s) == 3
    for text in (states[:-3], states[:-20], "".join(states.splitlines(True)[:-1])):
        cut = read_oem(saved(text))
        assert cut.t_s.tolist() == [0, 1] and "truncated" in str(cut.skipped)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= UTC", "= MET", "time system 'MET'"),
        ("REF_FRAME = ICRF\n", "", "line 4: the segment has no REF_FRAME"),
    ],
)
def test_a_file_of_no_use_is_refused_with_its_line(old, new, message, saved, samples):
    with pytest.raises(InputError, match=message):
        read_oem(saved(samples["oem"].replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "states", "named"),
    [
        ("T23:59:60", "T23:59:58", 1, "lines 14, 15: its time is out of order"),
        ("2016-366T23:59:60", "2015-366T23:59:60", 2, "line 15: the time cannot be read"),
        ("2000.100", "NaN", 2, "line 15: expected a time and 6 or 9 numbers"),
        ("4 5 6", "4 5", 3, "line 18: expected a time and 21 numbers"),
        ("META_STOP", "INTERPOLATON = LINEAR", 3, "the nearest known is INTERPOLATION"),
    ],
)
def test_a_damaged_record_is_skipped_and_named(old, new, states, named, saved, samples):
    ours = read_oem(saved(samples["oem"].replace(old, new)))
    assert len(ours.t_s) == states and named in str(ours.skipped)


def test_underscores_are_blanks_and_any_line_ending_serves(saved, samples):
    header, segment = samples["oem"].split("META_START")
    first = segment.replace("Moon", "EARTH_BARYCENTER")
    second = segment.replace("Moon", "earth  barycenter").replace("2016-366", "2017-001")
    second = second.replace("2017-001T00", "2017-002T00").replace(":59:60", ":59:59.5")
    text = "META_START".join([header, first, second])
    for ending in ("\n", "\r", "\r\n", "\n\r"):
        ours = read_oem(saved(text.replace("\n", ending)))
        assert ours.centre == "EARTH BARYCENTER" and ours.segment.tolist() == [0, 0, 0, 1, 1, 1]


def test_the_writer_keeps_the_standards_rules_of_case_and_order(tmp_path):
    t_s, path = np.array([0.0, 60.0, 120.0, 180.0]), tmp_path / "ours.oem"
    matrices = np.eye(6) * np.array([2.0, 1.0])[:, None, None]
    ours = Ephemeris(
        Epoch.parse("2026-01-01T02:00:00 UTC"),
        t_s,
        np.ones((4, 6)),
        np.array([0, 0, 1, 1]),
        "Moon",
        "Icrf",
        "Probe",
        t_s[1::-1],
        matrices,
    )
    write_oem(path, ours)
    assert "CENTER_NAME = MOON\nREF_FRAME = ICRF\n" in path.read_text()
    assert_allclose(read_oem(path).covariance, matrices[::-1])
    overlapping = replace(ours, t_s=t_s[[0, 2, 1, 3]])
    with pytest.raises(InputError, match="segments overlap"):
        write_oem(path, overlapping)
    write_oem(path, replace(overlapping, useable_s=np.array([[0.0, 90.0], [90.0, 180.0]])))
    assert_allclose(read_oem(path).useable_s, [[0, 90], [90, 180]], atol=3e-9)
