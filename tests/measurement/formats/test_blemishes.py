"""The one rule: read through a blemish, skip and name a damaged record, and refuse little."""

import runpy
from pathlib import Path

import hatanaka
import numpy as np
import pytest

import odts
from measurement.errors import InputError
from measurement.formats.observation_files import read_observations, read_rinex_observations
from measurement.formats.skips import taking_notes
from measurement.formats.sp3 import read_sp3

ROOT = Path(__file__).parents[3]
FAULTS = ROOT / "tests" / "faults"
MUTATION = runpy.run_path(ROOT / "benchmarks" / "reader_mutation.py")
SAMPLES = MUTATION["SAMPLES"]


def whole(sample):
    return b"".join(sample.parts())


@pytest.mark.parametrize(
    ("name", "epochs", "named"),
    [
        ("count_one_too_many.rnx", 4, "line 7: it counts more satellites than follow"),
        ("position_shifted.rnx", 1, None),
        ("scale_0001.rnx", 1, None),
        ("time_system_shifted.rnx", 1, None),
        ("count_left_shifted.rnx", 1, None),
    ],
)
def test_rinex_with_one_blemish(name, epochs, named):
    o, station = read_rinex_observations(FAULTS / name)
    assert str(o.epoch) == "2026-01-01T02:00:00 GPS"
    assert o.pseudorange_m.tolist() == [21000000.123] * epochs
    assert named in str(o.skipped) if named else not o.skipped
    assert "position" not in name or station.approximate_position_m[1] == 300000.1234


def test_products_with_one_blemish():
    whole = odts.inspect_file(FAULTS / "whole_but_no_eof.sp3")
    assert (whole["epochs"], whole["skipped"]) == (2, {})
    late = odts.inspect_file(FAULTS / "minute_60.sp3")
    assert (late["start"], late["end"]) == ("2026-01-01T00:45:00 GPS", "2026-01-01T01:00:00 GPS")
    messages = odts.inspect_file(FAULTS / "one_bad_number.nav")
    assert "G05" in messages["satellites"] and "line" in str(messages["skipped"])


def test_an_sp3_file_cut_between_records_says_so(saved):
    sample = SAMPLES["sp3"]()
    for lost in 1, 4:
        orbits = read_sp3(saved(b"".join(sample.parts()[: -1 - lost])))
        assert "truncated" in str(orbits.skipped)


def test_an_unknown_time_system_names_its_own_line(saved):
    with pytest.raises(InputError, match="line 3: the time system 'MET'"):
        read_observations(
            saved((FAULTS / "time_system_shifted.rnx").read_text().replace("GPS", "MET"))
        )


def test_a_csv_names_what_it_passes_over_and_refuses_what_is_ambiguous(saved):
    assert odts.inspect_file(FAULTS / "snr_column.csv")["skipped"] == {
        "column 'snr' (not read: the nearest known is cn0_dbhz)": 1
    }
    with pytest.raises(InputError, match="line 8: 'epoch' is given again"):
        read_observations(FAULTS / "second_epoch_line.csv")
    text = "# epoch: 2026-01-01 GPS\ntag_s,satellite,signal,pseudorange_m\n0,G05,1C,386621.8151\n"
    with pytest.raises(InputError, match=r"in kilometres: write 386621.8151 as 386621815.1"):
        read_observations(saved(text))


@pytest.mark.parametrize("name", ["sp3", "clock", "rinex_2", "rinex_3", "antex", "oem", "csv"])
@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
def test_files_joined_as_text_read_as_one(name, start, saved):
    sample = SAMPLES[name]()
    head, *records, tail = sample.parts()
    half = next(
        k
        for k in range(len(records) // 2, len(records))
        if sample.records[k][0][0] != sample.records[k - 1][0][0]
    )
    texts = [b"".join([start, head, *its, tail]) for its in (records[:half], records[half:])]
    with taking_notes() as notes:
        joined = sample.values(sample.read(saved(b"".join(texts))))
    assert not notes and str(joined) == str(sample.values(sample.read(saved(whole(sample)))))


def test_joined_files_may_be_compact_but_not_of_two_stations(saved, samples):
    text = whole(SAMPLES["rinex_2"]())
    compact = [hatanaka.rnx2crx(its) for its in (text, text.replace(b" 24  3  1", b" 24  3  2"))]
    assert len(read_observations(saved(b"".join(compact))).tag_s) == 8
    text = samples["observations-3"]
    with pytest.raises(InputError, match="a file of 'AWAY' is joined to one of 'SITE'"):
        read_observations(saved(text + text.replace("SITE", "AWAY")))


@pytest.mark.parametrize("name", ["clock", "rinex_2", "rinex_3", "navigation"])
def test_a_first_line_without_its_indent_and_tabs_at_line_ends_are_read_through(name, saved):
    sample = SAMPLES[name]()
    found = sample.read(saved(whole(sample).lstrip().replace(b"\n", b"\t\n")))
    assert not found.skipped and not np.any(getattr(found, "lost_lock", False))
    np.testing.assert_equal(sample.values(found), sample.values(sample.read(saved(whole(sample)))))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n    -1.0", "\n   -1.0"),
        ("\n     4.310000000000E+05 4.0", "\n     4.310000000000E+05  4.0"),
    ],
)
def test_a_message_with_a_number_out_of_its_columns_is_not_misread(old, new, saved):
    sample = SAMPLES["navigation"]()
    text = whole(sample).decode().replace("\n     1.000000000000E-10", "\n    -1.000000000000E-10")
    found = sample.read(saved(text.replace(old, new, 1)))
    assert found.messages["idot"].tolist() == [-1e-10] * 5
    assert "has left its columns" in str(found.skipped)


def test_the_ionospheres_coefficients_may_leave_their_columns(saved):
    head, *records = SAMPLES["navigation"]().parts()
    first, end = head.splitlines(True)
    rows = (
        b" GPSA   1.0245E-08 -7.4506E-09 -5.9605E-08  1.1921E-07       IONOSPHERIC CORR\n"
        b"GPSB 8.8064D+04 -4.9152D+04 -1.9661D+05 3.2768D+05          IONOSPHERIC CORR\n"
    )
    found = SAMPLES["navigation"]().read(saved(b"".join([first, rows, end, *records])))
    assert found.klobuchar[1::3] == (-7.4506e-09, 8.8064e4, 3.2768e5)


def test_a_stray_control_character_is_named(saved):
    text = whole(SAMPLES["rinex_3"]())
    for junk, named in (b"\0", r"'.x00', in line 1"), (b"\x1b[1m", r"line 1: RINEX version '.x1b"):
        with pytest.raises(InputError, match=named):
            read_observations(saved(text[:5] + junk + text[5:]))


@pytest.mark.parametrize("name", ["clock", "rinex_2", "rinex_3", "navigation", "antex"])
def test_a_lost_end_of_header_is_read_through(name, saved):
    sample = SAMPLES[name]()
    lines = [line for line in whole(sample).splitlines(True) if b"END OF HEADER" not in line]
    with taking_notes() as notes:
        found = sample.values(sample.read(saved(b"".join(lines))))
    assert not notes and found.keys() == sample.values(sample.read(saved(whole(sample)))).keys()


@pytest.mark.parametrize("satellites", [1, 2, 11])
def test_gnss_sdrs_binary_dump_after_a_crash(satellites, saved):
    sample = SAMPLES["gnss_sdr_binary"](8, satellites)
    idle = bytes(56 * (satellites + 1) * 700)  # written before any channel has the time
    o = sample.read(saved(idle + whole(sample)[:-20]))
    assert str(o.epoch) == "2024-03-01T00:00:00 GPS" and o.tag_s.tolist() == list(range(7))
    assert o.signals[o.signal[-1]] == "5X" and len(o.satellites) == satellites
    assert o.pseudorange_m[-1] == 2.2e7 + 3000 + satellites - 1
    assert (o.phase_cycles[-1], o.doppler_hz[-1]) == (
        o.pseudorange_m[-1] / 0.254828,
        -500 / 0.254828,
    )
    assert o.skipped == {"damaged record (file, epoch 708: the file is truncated)": 1}


@pytest.mark.parametrize("change", [-500, -56, -8, -3, 1, 56, 4096])
@pytest.mark.parametrize("idle", [0, 4])
def test_a_binary_dump_is_found_again_after_bytes_lost_or_gained(change, idle, saved):
    """As in a real dump, an idle channel has no time."""
    sample = SAMPLES["gnss_sdr_binary"](600, 3)
    entries = np.frombuffer(whole(sample)).reshape(600, 4, 7)[:, :3]
    data = np.pad(entries, ((0, 0), (idle, 1), (0, 0))).tobytes()
    clean, at = sample.values(sample.read(saved(data))), len(data) // 2 + 56 * idle + 70
    o = sample.read(saved(data[:at] + bytes(max(change, 0)) + data[at - min(change, 0) :]))
    found = sample.values(o)
    np.testing.assert_equal(found, {key: clean[key] for key in found})
    assert {t for t, *_ in clean.keys() - found.keys()} <= {300, 301, 302}
    assert "not those of a dump" in str(o.skipped)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_no_traceback_and_changes_no_other_record(name, tmp_path):
    for verdict, data in MUTATION["campaign"](name, 60, tmp_path / "case"):
        assert not verdict.startswith(MUTATION["FAILURES"]), data
