"""Made-up files of any length for each reader, record by record.

A sample's `values` turns a result into a dictionary. Each record comes with the start that the keys
of its own values have, so that a change in another record's value can be told.
"""

import datetime as dt
import io
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import measurement as m
from measurement.formats.observation_files import read_observations

START = dt.datetime(2024, 3, 1)
EPOCH = m.Epoch.from_calendar(2024, 3, 1)
NOBODY = ("nobody",)


class Sample(NamedTuple):
    head: str | bytes
    records: list[tuple[tuple, str | bytes]]
    tail: str | bytes
    read: Callable
    values: Callable
    # Where rows may have any key in any order, a digit that runs on into the next cannot be seen.
    keeps_endings: bool = False

    def parts(self) -> list[bytes]:
        texts = [self.head, *(text for _, text in self.records), self.tail]
        return [text.encode() if isinstance(text, str) else text for text in texts]


def labelled(*records):
    return "".join(f"{content:60}{label}\n" for content, label in records)


def times(count, step_s):
    return [(k * step_s, START + dt.timedelta(seconds=k * step_s)) for k in range(count)]


def names(count):
    return [f"G{k + 1:02d}" for k in range(min(count, 32))] + [
        f"E{k + 1:02d}" for k in range(count - 32)
    ]


def _seconds(result, t_s):
    return np.round(np.asarray(t_s) + (result.epoch - EPOCH), 5).tolist()


def _observed(o):
    columns = o.pseudorange_m, o.doppler_hz, o.phase_cycles, o.cn0_dbhz
    rows = zip(_seconds(o, o.tag_s[o.row_epochs()]), o.satellite, o.signal, *columns, strict=True)
    return {(t, o.satellites[i], o.signals[j]): tuple(rest) for t, i, j, *rest in rows}


def _gridded(result, table):
    return {
        (t, name): tuple(table[i, k])
        for i, name in enumerate(result.satellites)
        for k, t in enumerate(_seconds(result, result.t_s))
        if np.isfinite(table[i, k]).any()
    }


def _fields(t, k, count):
    return [f"{2e7 + 1e6 * j + 1e4 * k + t * 1.001:14.3f}  " for j in range(count)]


def sp3(epochs=10, satellites=3):
    head = f"#dP2024  3  1  0  0  0.00000000 {epochs:7d} ORBIT IGS20 FIT TEST\n"
    head += "## 2303 432000.00000000   300.00000000 60370 0.0000000000000\n"
    head += f"+  {satellites:3d}   G01\n%c M  cc GPS ccc cccc cccc cccc cccc\n"
    records = []
    for t, d in times(epochs, 300):
        date = f"{d.year} {d.month:2d} {d.day:2d} {d.hour:2d} {d.minute:2d}"
        records.append(((t,), f"*  {date}  0.00000000\n"))
        for k, name in enumerate(names(satellites)):
            numbers = 15e3 + k + t / 7e3, -2e4 + k, 8e3 - t / 9e3, 100.0 + k + t / 1e5
            records.append(((t, name), f"P{name}{''.join(f'{x:14.6f}' for x in numbers)}\n"))

    def values(orbits):
        return _gridded(orbits, np.dstack([orbits.position_m, orbits.clock_s]))

    return Sample(head, records, "EOF\n", m.read_sp3, values)


def clock(epochs=4, satellites=3):
    head = labelled(("     3.00           C", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    records = [
        ((t, n), f"AS {n}  {d:%Y %m %d %H %M} {d.second:9.6f}  1   {k / 1e4 + t / 1e10:19.12E}\n")
        for t, d in times(epochs, 30)
        for k, n in enumerate(names(satellites))
    ]
    return Sample(head, records, "", m.read_clock, lambda c: _gridded(c, c.clock_s[..., None]))


def rinex_3(epochs=4, satellites=3):
    types = "    8 C1C L1C D1C S1C C5Q L5Q D5Q S5Q"
    head = labelled(
        ("     3.04           O                   M", "RINEX VERSION / TYPE"),
        *((letter + types, "SYS / # / OBS TYPES") for letter in "GE"),
        ("", "END OF HEADER"),
    )
    records = []
    for t, d in times(epochs, 30):
        records.append(((t,), f"> {d:%Y %m %d %H %M}{d.second:11.7f}  0{satellites:3d}\n"))
        for k, name in enumerate(names(satellites)):
            records.append(((t, name), f"{name}{''.join(_fields(t, k, 8)).rstrip()}\n"))
    return Sample(head, records, "", read_observations, _observed)


def rinex_2(epochs=4, satellites=3):
    head = labelled(
        ("     2.11           O                   G", "RINEX VERSION / TYPE"),
        ("     6    C1    L1    P2    L2    S1    S2", "# / TYPES OF OBSERV"),
        ("", "END OF HEADER"),
    )
    records, listed = [], names(satellites)
    for t, d in times(epochs, 30):
        rows = ["".join(listed[k : k + 12]) for k in range(0, satellites, 12)]
        date = f" {d:%y} {d.month:2d} {d.day:2d} {d.hour:2d} {d.minute:2d}{d.second:11.7f}"
        records.append(((t,), f"{date}  0{satellites:3d}" + f"\n{'':32}".join(rows) + "\n"))
        for k, name in enumerate(listed):
            cells = _fields(t, k, 6 if (k + t // 30) % 3 else 5)
            text = f"{''.join(cells[:5]).rstrip()}\n{''.join(cells[5:]).rstrip()}\n"
            records.append(((t, name), text))
    return Sample(head, records, "", read_observations, _observed)


def navigation(epochs=2, satellites=3):
    head = labelled(
        ("     3.04           N                   M", "RINEX VERSION / TYPE"), ("", "END OF HEADER")
    )
    records = []
    for t, d in times(epochs, 7200):
        for k, name in enumerate(names(satellites)):
            numbers = [1e-4, 2e-12, 0, 7, 10, 4e-9, k / 20, 1e-6, 0.01, 2e-6, 5153.6]
            numbers += [(432_000 + t) % 604_800, 3e-8, 1.5, 4e-8, 0.96, 200, 0.7, -8e-9, 1e-10]
            numbers += [1, 2303, 0, 2.0, 0, -1e-8, 7, (431_000 + t) % 604_800, 4]
            cells = [f"{name} {d:%Y %m %d %H %M %S}"] + [f"{x:19.12E}" for x in numbers]
            rows = ["".join(cells[at : at + 4]) for at in range(0, len(cells), 4)]
            records.append(((t, name), "\n    ".join(rows) + "\n"))

    def values(n):  # a damaged message may take another's name, and then stands beside it
        fields = "satellite", "m0", "af0", "sqrt_a", "e", "i0", "omega0", "omega", "tgd_s"
        rows = zip(_seconds(n, n.messages["toc_s"]), n.messages[list(fields)].tolist(), strict=True)
        return {(t, *row): () for t, row in rows}

    return Sample(head, records, "", m.read_navigation, values)


def antex(antennas=4, azimuths=3):
    head = labelled(
        ("     1.4            M", "ANTEX VERSION / SYST"),
        ("A", "PCV TYPE / REFANT"),
        ("", "END OF HEADER"),
    )
    records = []
    for k in range(antennas):
        text = labelled(
            ("", "START OF ANTENNA"),
            (f"{'BLOCK IIR-M':20}{f'G{k % 32 + 1:02d}':20}G{k:03d}", "TYPE / SERIAL NO"),
            (f"{360 / (azimuths - 1):8.1f}", "DAZI"),
            ("     0.0  40.0   5.0", "ZEN1 / ZEN2 / DZEN"),
            ("  2009     8    17     0     0    0.0000000", "VALID FROM"),
        )
        for band in "G01", "G02":
            row = "".join(f"{k % 99 + j / 4:8.2f}" for j in range(9))
            text += labelled(
                (f"   {band}", "START OF FREQUENCY"),
                (f"      1.00     -2.00{800 + k:10.2f}", "NORTH / EAST / UP"),
            )
            text += f"   NOAZI{row}\n"
            text += "".join(f"{at:8.1f}{row}\n" for at in np.linspace(0, 360, azimuths))
            text += labelled((f"   {band}", "END OF FREQUENCY"))
        records.append(((f"G{k:03d}",), text + labelled(("", "END OF ANTENNA"))))

    def values(found):
        return {
            (a.svn, a.serial, name): (*b.offset_m, *b.variation_by_azimuth_m.ravel())
            for a in found
            for name, b in a.bands.items()
        }

    return Sample(head, records, "", m.read_antex, values)


def oem(states=12, segments=2):
    records, instants = [], times(states, 60)
    for k, (t, d) in enumerate(instants):
        if k % (each := states // segments) == 0:
            frame, last = ("ICRF", "EME2000")[k // each % 2], instants[k + each - 1][1]
            text = "META_START\nOBJECT_NAME = PROBE\nOBJECT_ID = X\nCENTER_NAME = MOON\n"
            text += f"REF_FRAME = {frame}\nTIME_SYSTEM = GPS\nSTART_TIME = {d:%Y-%m-%dT%H:%M:%S}\n"
            text += f"STOP_TIME = {last:%Y-%m-%dT%H:%M:%S}\nMETA_STOP\n"
            records.append(((k // each,), text))
        numbers = f"{5000 + t / 10:.6f} {t * 1.5:.6f} 7.000000 0.100000 1.500000 0.000000"
        records.append(((k // each, t), f"{d:%Y-%m-%dT%H:%M:%S} {numbers}\n"))

    def values(e):
        rows = zip(_seconds(e, e.t_s), e.segment, e.state, strict=True)
        return {(t // 60 // each, t): (*x, e.frame_of(k)[1] == "ICRF") for t, k, x in rows}

    return Sample("CCSDS_OEM_VERS = 2.0\n", records, "", m.read_oem, values)


def oem_xml(states=12, segments=2):
    sample, records = oem(states, segments), []
    for key, text in sample.records:
        if len(key) == 1:
            pairs = (line.split(" = ") for line in text.splitlines()[1:-1])
            tags, block = "".join(f" <{k}>{v}</{k}>\n" for k, v in pairs), "metadata"
        else:
            pairs = zip(
                ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), text.split(), strict=True
            )
            tags, block = "".join(f" <{k}>{v}</{k}>\n" for k, v in pairs), "stateVector"
        before = "</data></segment>\n" * (len(key) == 1 and key != (0,)) + "<segment>\n" * (
            len(key) == 1
        )
        records.append(
            (key, f"{before}<{block}>\n{tags}</{block}>\n" + "<data>\n" * (len(key) == 1))
        )
    head = '<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0">\n<body>\n'
    return sample._replace(head=head, records=records, tail="</data></segment></body></oem>\n")


def tdm(epochs=4, stations=2):
    from measurement.formats.tdm import read_tdm

    records = []
    for k, name in enumerate(f"S{k}" for k in range(stations)):
        text = f"META_START\nTIME_SYSTEM = GPS\nPARTICIPANT_1 = {name}\nPARTICIPANT_2 = PROBE\n"
        records.append(((k,), text + "PATH = 1,2,1\nMETA_STOP\nDATA_START\n"))
        for t, d in times(epochs, 60):
            when = f"{d + dt.timedelta(seconds=k):%Y-%jT%H:%M:%S}"
            records.append(((k, t, "RANGE"), f"RANGE = {when} {4e5 + t / 8:.6f}\n"))
            records.append(((k, t, "PR_N0"), f"PR_N0 = {when} 28.5\n"))
        records.append((NOBODY, "DATA_STOP\n"))

    def values(found):
        return {
            (t % 60, t - t % 60, series.kind): (x, series.path[0] == f"S{t % 60:.0f}")
            for series in found.series
            for t, x in zip(_seconds(found, series.t_s), series.value, strict=True)
        }

    return Sample("CCSDS_TDM_VERS = 2.0\n", records, "", read_tdm, values)


def csv(epochs=4, satellites=3):
    head = "# epoch: 2024-03-01T00:00:00 GPS\n"
    head += "tag_s,satellite,signal,pseudorange_m,doppler_hz,phase_cycles,cn0_dbhz,lost_lock\n"
    records = [
        ((t, name), f"{t},{name},1C,{4e8 + t + k / 8},{-1234.5 + k},{2e9 + t / 4},{28.25 + k},0\n")
        for t, _ in times(epochs, 1)
        for k, name in enumerate(names(satellites))
    ]
    return Sample(head, records, "", read_observations, _observed)


def lugre_text(epochs=6, satellites=2):
    records = []
    for t, _ in times(epochs, 1):
        measures = " ".join(
            f"svid: {k + 1} prRaw: {4e8 - t - k} cn0: 36.5 signalId: 0 fdRaw: 570.5 "
            f"accDoppler: {4e8 - t} fdRateRaw: 1"
            for k in range(satellites)
        )
        when = EPOCH.gps_ns / 1e9 + t
        records.append(
            ((t,), f"senderId: 1 messageType: RAW rxTime: {when} measures: [ {measures} ]\n")
        )
    return Sample("", records, "", read_observations, _observed)


def lugre_binary(epochs=6, satellites=2):
    table = list(range(0, 1 << 24, 1 << 16))
    for _ in range(8):
        table = [crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0) for crc in table]
    records = []
    for t, _ in times(epochs, 1):
        payload = struct.pack("<dH", EPOCH.gps_ns / 1e9 + t, satellites)
        for k in range(satellites):
            payload += struct.pack("<BH5d", 0, k + 1, 570.0, 0.0, 4e8 - t, 4e8 + k, 36.0)
        body, crc = b"qRAW" + struct.pack("<HI", 1, len(payload)) + payload, 0
        for byte in body:
            crc = (crc << 8 & 0xFFFFFF) ^ table[crc >> 16 ^ byte]
        records.append(((t,), body + crc.to_bytes(3, "little")))
    return Sample("", records, "", read_observations, _observed)


def gnss_sdr_binary(epochs=8, satellites=3):
    """The last channel is on L5, and one more is idle."""
    records = []
    for t, _ in times(epochs, 1):
        for k in range(satellites):
            code_m, wavelength_m = (
                2.2e7 + 500.0 * t + k,
                0.254828 if k == satellites - 1 else 0.190294,
            )
            entry = (
                432_000.0 + t,
                431_999.93 + t,
                -500 / wavelength_m,
                code_m / wavelength_m,
                code_m,
            )
            records.append(((t, f"G{k + 1:02d}"), struct.pack("<7d", *entry, k + 1, 1)))
        records.append((NOBODY, struct.pack("<7d", 432_000.0 + t, *[0] * 6)))
    return Sample("", records, "", lambda path: read_observations(path, EPOCH), _observed)


def gnss_sdr_matlab(epochs=8, satellites=3):
    import h5py

    sample = gnss_sdr_binary(epochs, satellites)
    table = np.frombuffer(b"".join(sample.parts())).reshape(epochs, -1, 7)
    variables = "RX_time TOW_at_current_symbol_s Carrier_Doppler_hz Carrier_phase_cycles"
    variables += " Pseudorange_m PRN Flag_valid_pseudorange"
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for k, name in enumerate(variables.split()):
            file.create_dataset(name, data=table[..., k], compression="gzip")
    return sample._replace(head=b"MATLAB 7.3" + buffer.getvalue()[10:], records=[])


def gravity(degree=4, _=None):
    from odts.dynamics.gravity_files import read_coefficients

    head = f"gravity_constant 4.9028e12\nradius 1738000\nmax_degree {degree}\nend_of_head\n"
    records = [
        ((i, j), f"gfc {i} {j} {1e-5 / (i + j):.12e} {1e-6 * j / i:.12e}\n")
        for j in range(degree + 1)
        for i in range(max(j, 2), degree + 1)
    ]

    def values(c):
        return {at: (c.cosine[at], c.sine[at]) for at in np.ndindex(c.cosine.shape)}

    return Sample(head, records, "", lambda path: read_coefficients(degree - 1, path), values)


def gain_table(angles=8, _=None):
    step_deg = 10.0 if angles <= 19 else 0.5 if angles <= 361 else 0.05
    records = [
        ((k,), f"{k * step_deg},{14.25 - round(k * k / angles**2, 2):.2f},4.5\n")
        for k in range(angles)
    ]

    def values(table):  # a row that is lost leaves an interpolated gain in its place
        at = np.radians(step_deg * np.arange(angles)) / table.step_rad
        gains = [np.interp(at, np.arange(len(row)), row) for row in table.values_dbi[..., 0]]
        return {(k, *row): () for k, row in enumerate(np.round(gains, 2).T)}

    return Sample(
        "off_boresight_deg,gain_dbi,gain_l5_dbi\n", records, "", m.read_gain_table, values, True
    )


def bias_sinex(days=2, satellites=3):
    from measurement.formats.bias_sinex import read_biases

    head = "%=BIA 1.00 TST 2024:070:00000 TST 2024:061:00000 2024:070:00000 A 00000006\n"
    records = [
        (
            (t, name),
            f" OSB  G{k:03d} {name}           C1C       {d:%Y:%j}:00000 {d:%Y:%j}:86399 ns "
            f"{k + t / 1e6 + 0.5:22.4f}      0.0100\n",
        )
        for t, d in times(days, 86_400)
        for k, name in enumerate(names(satellites))
    ]

    def values(found):
        rows = zip(_seconds(found, found.biases["begin_s"]), found.biases.tolist(), strict=True)
        return {(t, *row): () for t, row in rows}

    tail = "-BIAS/SOLUTION\n%=ENDBIA\n"
    return Sample(head + "+BIAS/SOLUTION\n", records, tail, read_biases, values)


def iers(days=8, _=None):
    from measurement.formats.iers import read_iers

    records = [
        (
            (60_370 + k,),
            f"{d:%y}{d.month:2d}{d.day:2d} {60_370 + k:8.2f} I {0.1 + k / 1e5:9.6f} 0.000020 "
            f" 0.300000 0.000020  I{-0.003 - k / 1e5:10.7f} 0.0000100\n",
        )
        for k, (_, d) in enumerate(times(days, 86_400))
    ]

    def values(table):
        return {(mjd,): tuple(row) for mjd, row in zip(table.mjd, table.values, strict=True)}

    return Sample("", records, "", read_iers, values)


def blq(*_):
    rows = [" ".join(f"{scale * (k + 1):.5f}" for k in range(11)) for scale in (1e-3, 12.5)]
    text = "$$ Ocean loading displacement\n  SITE\n" + "".join(f"  {row}\n" * 3 for row in rows)
    return Sample(text + "$$ END TABLE\n", [], "", lambda path: m.read_blq(path, "SITE"), None)


def route(*_):
    from odts.inputs.route import _read

    rows = "-89.5,10.25,120.5,0\n-89.505,10.5,,600\n-89.51,11.125,-30.25,45.5\n"
    return Sample(f"latitude_deg,longitude_deg,height_m,stop_s\n{rows}", [], "", _read, None)


def schedule(passes=4, _=None):
    from odts.inputs.ground import _scheduled
    from odts.scenario.ground import Ground

    ground, hour = Ground(stations=["Madrid", "Canberra"]), dt.timedelta(hours=1)
    records = [
        ((t,), f"{('Madrid', 'Canberra')[t // 7200 % 2]},{d} GPS,{d + hour} GPS\n")
        for t, d in times(passes, 7200)
    ]

    def values(found):
        return {(start - EPOCH, station, end - EPOCH): () for station, start, end in found}

    return Sample("station,start,end\n", records, "", lambda path: _scheduled(path, ground), values)


def readings(count=6, _=None):
    from odts.inputs.sensors import _read

    records = [
        ((t,), f"{d:%Y-%m-%dT%H:%M:%S} GPS,{1e3 + t / 8},{t % 20 // 10}\n")
        for t, d in times(count, 10)
    ]

    def values(found):
        return {(each.t_s, each.value, each.channel): () for each in found}

    return Sample("time,value,channel\n", records, "", lambda path: _read(path, "x", EPOCH), values)


def _sheet(layout, epochs, satellites, suffix, convert=lambda sheet: sheet):
    """Every link must have its row, so the rows make one whole."""
    from odts.staging.sheet import Sheet, read_sheet, write_sheet

    count = epochs * satellites
    columns = {
        "time_s": np.repeat(10.0 * np.arange(epochs), satellites),
        "satellite": np.tile(names(satellites), epochs),
    }
    for k, (name, (_, text)) in enumerate(layout.columns.items()):
        columns[name] = (k + 1.5 + np.arange(count) // satellites / 8) * (
            1e7 if "GCRS" in text else 1
        )
    metadata = {"epoch": EPOCH.iso("GPS"), "time_scale": "GPS", "step_s": "10.0"}
    metadata |= {"links": str(count), "plasma_model": "builtin"}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, layout.kind + suffix)
        write_sheet(Sheet(file, columns, "h0123456789abcdef", metadata), layout)
        return Sample(
            file.read_bytes(), [], "", lambda path: convert(read_sheet(path, layout)), None
        )


def links(epochs=4, satellites=3):
    from odts.staging.link_file import LINKS, links_of

    return _sheet(LINKS, epochs, satellites, ".csv", links_of)


def delays(epochs=4, satellites=3):
    from odts.staging.delay_file import DELAYS

    return _sheet(DELAYS, epochs, satellites, ".csv")


def delays_netcdf(epochs=4, satellites=3):
    from odts.staging.delay_file import DELAYS

    return _sheet(DELAYS, epochs, satellites, ".nc")


def scenario(*_):
    import odts

    text = "extends: elfo\nduration: 2 h\nrequirement: {percentile: 99.7%}\nreceiver:\n  orbit:\n"
    text += "    i: 56 deg\nevents:\n  - &burn {kind: burn, at: 1 h, radial: 2 m/s}\n  - *burn\n"
    return Sample(text + "filter:\n  kind: ud\n  huber:\n", [], "", odts.load, None)


# With the size of a usual file: a day of products, or some hours of a receiver.
SAMPLES = {
    sp3: (288, 64),
    clock: (2880, 32),
    rinex_3: (2880, 12),
    rinex_2: (2880, 14),
    navigation: (12, 64),
    antex: (100, 73),
    oem: (10_000, 1),
    oem_xml: (10_000, 1),
    tdm: (10_000, 3),
    csv: (7200, 8),
    lugre_text: (1800, 4),
    lugre_binary: (3600, 4),
    gnss_sdr_binary: (5000, 8),
    gnss_sdr_matlab: (5000, 8),
    gravity: (100, None),
    gain_table: (181, None),
    bias_sinex: (30, 64),
    iers: (1000, None),
    schedule: (100, None),
    readings: (1000, None),
    links: (2000, 8),
    delays: (2000, 8),
    delays_netcdf: (2000, 8),
    blq: None,
    route: None,
    scenario: None,
}
