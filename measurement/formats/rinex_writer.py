"""Writing observations and broadcast messages as RINEX 3.05."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import WEEK_S
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats import navigation as slots
from measurement.formats.lines import SPACE, Chars
from measurement.formats.navigation import Navigation
from measurement.formats.source import PathLike, atomic_path
from measurement.formats.stamps import iso_texts
from measurement.observations import Observations
from measurement.systems import SYSTEMS, System, system_index

_LEAST, _MOST = -999_999_999.999, 9_999_999_999.999  # what F14.3 holds
_PHASE_WRAP = 1e9
_UNKNOWN_SENT = 0.999999999999e9
_SYSTEM_NAMES = {system.letter: f"{system.letter}: {system.name.upper()}" for system in SYSTEMS}


def write_rinex_observations(path: PathLike, observations: Observations, marker: str) -> None:
    """Values are rounded to three decimals, and time tags to 100 ns."""
    if not len(observations.satellite):
        raise InputError(f"{path}: there are no observations to write: check the tracking limits")
    stamps = iso_texts(observations.epoch, observations.tag_s, 100)
    if len(set(stamps)) < len(stamps):
        raise InputError(f"{path}: RINEX cannot part time tags under 100 ns apart: thin them")
    systems = np.array([name[0] for name in observations.satellites])[observations.satellite]
    signals = {
        str(system): np.unique(observations.signal[systems == system])
        for system in np.unique(systems)
    }
    header = _observation_header(observations, signals, marker, stamps)

    # One line for each satellite at each epoch, below the epoch's own line.
    epoch = observations.row_epochs()
    fresh = np.diff(epoch * len(observations.satellites) + observations.satellite, prepend=-1) != 0
    line = np.cumsum(fresh) + epoch
    count = np.bincount(epoch[fresh], minlength=len(stamps))
    fields = _fields(path, observations)
    most = max(map(len, signals.values()))
    page = np.full((len(stamps) + count.sum(), 3 + 64 * most + 1), SPACE, np.uint8)
    heads = (f"> {_spaced(stamp)[:27]}  0{n:3d}" for stamp, n in zip(stamps, count, strict=True))
    page[np.cumsum(count + 1) - count - 1, :35] = _chars("".join(heads), 35)
    page[line, :3] = _chars("".join(observations.satellites), 3)[observations.satellite]
    for system, its_signals in signals.items():
        for k, signal in enumerate(its_signals):
            rows = (systems == system) & (observations.signal == signal)
            page[line[rows], 3 + 64 * k : 3 + 64 * (k + 1)] = fields[rows]
    records = np.strings.rstrip(page.view(f"S{page.shape[1]}")[:, 0]).tolist()
    with atomic_path(path) as temporary:
        temporary.write_bytes(header.encode() + b"\n".join(records) + b"\n")


def write_rinex_navigation(path: PathLike, navigation: Navigation) -> None:
    """Numbers keep 13 digits. IODC is written as IODE, and L2 flags as zero.

    This version has no place for inter-signal corrections or the Earth's orientation.
    """
    text = _opening("N: GNSS NAV DATA", navigation.messages["satellite"])
    klobuchar = navigation.klobuchar or ()
    for name, values in (
        ("GPSA", klobuchar[:4]),
        ("GPSB", klobuchar[4:]),
        ("GAL ", navigation.nequick),
    ):
        if values:
            text += _labelled(
                f"{name} " + "".join(f"{v:12.4E}" for v in values), "IONOSPHERIC CORR"
            )
    text += _labelled("", "END OF HEADER")
    messages = navigation.messages
    systems = [SYSTEMS[system_index(name)] for name in messages["satellite"]]
    own_s = messages["toc_s"] - [system.behind_gps_s for system in systems]
    stamps = iso_texts(navigation.epoch, own_s, 1000)
    for message, system, stamp in zip(messages, systems, stamps, strict=True):
        text += _message(path, navigation.epoch, message, system, stamp)
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


def _labelled(content: str, label: str) -> str:
    return f"{re.sub('[^ -~]', '?', content):60.60}{label}\n"


def _opening(kind: str, satellites: Iterable[str]) -> str:
    now = dt.datetime.now(dt.UTC)
    system = _SYSTEM_NAMES.get("".join({name[0] for name in satellites}), "M: MIXED")
    return _labelled(f"{'3.05':>9}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE") + _labelled(
        f"{'ODTS':40}{now:%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"
    )


def _spaced(stamp: str) -> str:
    return stamp.replace("-", " ").replace("T", " ").replace(":", " ")


def _chars(text: str, width: int) -> Chars:
    return np.frombuffer(text.encode(), np.uint8).reshape(-1, width)


def _observation_header(
    observations: Observations, signals: dict[str, Ints], marker: str, stamps: list[str]
) -> str:
    records = [
        (marker, "MARKER NAME"),
        ("SPACEBORNE", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        ("", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        (f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
    ]
    for system, indices in signals.items():
        types = [f" {kind}{observations.signals[k]}" for k in indices for kind in "CLDS"]
        for at in range(0, len(types), 13):
            lead = "" if at else f"{system}{len(types):5d}"
            records.append((f"{lead:6}" + "".join(types[at : at + 13]), "SYS / # / OBS TYPES"))
    records.append(("DBHZ", "SIGNAL STRENGTH UNIT"))
    for stamp, which in ((stamps[0], "FIRST"), (stamps[-1], "LAST")):
        *whole, second = _spaced(stamp).split()
        date = "".join(f"{int(part):6d}" for part in whole)
        records.append((f"{date}{float(second):13.7f}     GPS", f"TIME OF {which} OBS"))
    records += [(system, "SYS / PHASE SHIFT") for system in signals]  # blank: alignment unknown
    records += [("  0", "GLONASS SLOT / FRQ #"), ("", "GLONASS COD/PHS/BIS")]  # both mandatory
    records.append(("", "END OF HEADER"))
    return _opening("OBSERVATION DATA", signals) + "".join(_labelled(*item) for item in records)


def _fields(path: PathLike, observations: Observations) -> Chars:
    """The 64 columns of each row: code, phase, Doppler and C/N0."""
    # A phase that overflows is moved by multiples of 1e9, and each move is flagged as a slip.
    phase = observations.phase_cycles
    overflow = np.nan_to_num(phase - phase.clip(_LEAST, _MOST), posinf=0.0, neginf=0.0)
    wraps = np.sign(overflow) * np.ceil(np.abs(overflow) / _PHASE_WRAP)
    lost_lock = observations.lost_lock.copy()
    if wraps.any():
        rows = np.lexsort((observations.signal, observations.satellite))
        rows = rows[np.isfinite(phase[rows])]
        lost_lock[rows[1:][np.diff(wraps[rows]) != 0]] = True

    fields = np.full((len(phase), 4, 16), SPACE, np.uint8)
    columns = {
        "pseudorange": observations.pseudorange_m,
        "phase": phase - _PHASE_WRAP * wraps,
        "Doppler": observations.doppler_hz,
        "C/N0": observations.cn0_dbhz,
    }
    for k, (name, values) in enumerate(columns.items()):
        if ((values < _LEAST) | (values > _MOST)).any():
            raise InputError(f"{path}: a {name} is too large for RINEX's 14 columns: write CSV")
        given = ~np.isnan(values)
        fields[given, k, :14] = _fixed_point(values[given])
    fields[lost_lock, 1, 14] = ord("1")
    return fields.reshape(-1, 64)


def _fixed_point(values: Floats) -> Chars:
    """Fortran's F14.3. A reader takes 0.000 for missing, so the least size written is 0.001."""
    rest = np.maximum(np.rint(np.abs(values) * 1000.0), 1.0).astype(np.int64)
    sign = np.where(values < 0.0, ord("-"), SPACE).astype(np.uint8)
    columns = np.full((14, len(values)), ord("."), np.uint8)
    for k in (13, 12, 11, *range(9, -1, -1)):
        spent = (rest == 0) & (k < 9)
        rest, digit = np.divmod(rest, 10)
        columns[k] = np.where(spent, sign, digit.astype(np.uint8) + ord("0"))
        sign[spent] = SPACE
    return columns.T


def _message(path: PathLike, epoch: Epoch, message: Any, system: System, stamp: str) -> str:
    name = str(message["satellite"])
    values = np.zeros(32)  # RINEX prefers blank spares, but georinex then drops Galileo
    for key, slot in slots.SLOTS.items():
        values[slot] = message[key]
    if not (np.abs([*values, message["toe_s"]]) < 1e9).all() or int(stamp[20:]):
        raise InputError(
            f"{path}: a message of {name} lacks a number, or its toc is not a whole second of GPS "
            "time: correct it"
        )
    week, toe = (epoch + (float(message["toe_s"]) - system.behind_gps_s)).gps_week()
    sent = toe + message["sent_s"] - message["toe_s"]
    values[[slots.TOE, slots.WEEK, slots.TGD]] = toe, week - system.first_week, message["tgd_s"]
    values[slots.SENT] = sent if abs(sent) < 2 * WEEK_S else _UNKNOWN_SENT
    values[slots.ACCURACY] = message["accuracy_m"]
    if name[0] == "C":
        values[slots.BGD_E5B] = message["bgd_e5b_s"]
    elif name[0] == "E":
        if message["accuracy_m"] >= slots.NO_ACCURACY_M:
            values[slots.ACCURACY] = -1.0
        values[slots.SOURCE] = message["source"]
        values[slots.BGD_E5B] = 0.0 if message["source"] & slots.F_NAV else message["bgd_e5b_s"]
    else:
        values[slots.IODC] = message["iode"]
        values[slots.FIT] = np.nan_to_num(message["fit_s"] / 3600.0)
    values[np.abs(values) < 1e-99] = 0.0  # the exponent has two digits
    cells = [f"{value:19.12E}" if np.isfinite(value) else " " * 19 for value in values]
    cells[0] = _spaced(stamp)[:19]
    return name + " " + "\n    ".join("".join(cells[k : k + 4]) for k in range(0, 32, 4)) + "\n"
