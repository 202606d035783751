"""Antenna gain by direction."""

import math
import re
from typing import NamedTuple

import numpy as np

from measurement.antennas.grid import azimuth_turns, look_up, off_boresight_rad, resample
from measurement.arrays import Floats, Vec
from measurement.compiled import kernel
from measurement.errors import InputError
from measurement.formats.source import PathLike
from measurement.formats.table import Table, read_table

_RANGES = {
    "off_boresight_deg": (0.0, 180.0),
    "azimuth_deg": (-360.0, 360.0),
    "gain_dbi": (-1_000.0, 100.0),
    "gain_l5_dbi": (-1_000.0, 100.0),
}
_REQUIRED = {"off_boresight_deg": float, "gain_dbi": float}
_OPTIONAL = {"azimuth_deg": float, "gain_l5_dbi": float}
_MOST_VALUES = 50_000_000
_MOST_ANGLES = 3_601
_MOST_AZIMUTHS = 721
_MOST_ROWS = 3_000_000


class GainTable(NamedTuple):
    """Gains on an even grid. Azimuth runs from the antenna's x axis toward its y axis."""

    step_rad: float  # between angles off boresight
    values_dbi: Floats  # (pattern, angle, azimuth), laid out as in `measurement.antennas.grid`
    beyond_dbi: float  # past the last angle; -inf for no signal


@kernel
def locate(table: GainTable, toward: Vec) -> tuple[float, float]:
    """Where a direction along the antenna's axes lies in the table: angle steps, azimuth turns."""
    turns = azimuth_turns(toward[0], toward[1]) if table.values_dbi.shape[2] > 1 else 0.0
    return off_boresight_rad(toward) / table.step_rad, turns


@kernel
def gain_at_dbi(table: GainTable, pattern: int, steps: float, turns: float) -> float:
    """The gain of one of the table's patterns, at the place that `locate` gives."""
    gain = look_up(table.values_dbi, pattern, steps, turns)
    return table.beyond_dbi if steps > table.values_dbi.shape[1] - 1 + 1e-6 else gain


def parabolic_pattern(peak_dbi: float, beamwidth_rad: float) -> GainTable:
    """One pattern that falls by 12 (angle / beamwidth)^2 dB, so by 3 dB at half the beamwidth.

    Its floor is 30 dB under the peak, or -10 dBi if that is lower.
    """
    if not (abs(peak_dbi) <= 100.0 and 0.0 < beamwidth_rad <= math.tau):
        raise InputError(
            f"an antenna of {peak_dbi:g} dBi and {math.degrees(beamwidth_rad):g} deg: give a gain "
            "within 100 dB of 0 dBi, and a beamwidth above 0 and at most 360 deg"
        )
    floor_dbi = min(peak_dbi - 30.0, -10.0)
    widths = np.linspace(0.0, math.sqrt((peak_dbi - floor_dbi) / 12.0), 401)
    values = (peak_dbi - 12.0 * widths**2).reshape(1, -1, 1)
    return GainTable(float(widths[1] * beamwidth_rad), values, float(floor_dbi))


def read_gain_table(path: PathLike) -> GainTable:
    """A CSV of `off_boresight_deg` and `gain_dbi`, and optionally `azimuth_deg` and `gain_l5_dbi`.

    Rows may come in any order and at any spacing, and are interpolated in decibels. The first
    angle's gain holds inward to the boresight. Past the last angle there is no signal.
    """
    return _gain_table(path, read_table(path, _REQUIRED, _OPTIONAL, _MOST_ROWS))


def read_satellite_gains(path: PathLike) -> dict[str, GainTable]:
    """Like `read_gain_table`, but with a table for each name in an optional column `satellite`.

    Rows that name none come under "", and are meant for every other satellite.
    """
    table = read_table(path, _REQUIRED, {**_OPTIONAL, "satellite": str}, _MOST_ROWS)
    columns = dict(table.columns)
    cells, which = np.unique(columns.pop("satellite", [""] * len(table.line)), return_inverse=True)
    names = []
    for k, cell in enumerate(cells.tolist()):
        if not (match := re.fullmatch(r"([A-Z]) ?([0-9]{1,2})|", cell.upper())):
            raise InputError(
                f"{path}, line {table.line[np.argmax(which == k)]}: {cell[:40]!r} is no satellite: "
                "write it like G05, or leave it blank for all the others"
            )
        names.append(match[1] + match[2].zfill(2) if cell else "")
    tables, name_of_row = {}, np.array(names, dtype=str)[which]
    for name in sorted(set(names)) or [""]:
        rows = name_of_row == name
        its = Table({key: column[rows] for key, column in columns.items()}, table.line[rows], {})
        tables[name] = _gain_table(f"{path}{f', {name}' * bool(name)}", its)
        if sum(each.values_dbi.size for each in tables.values()) > _MOST_VALUES:
            raise InputError(f"{path}: its grids have over {_MOST_VALUES:,} values: coarsen them")
    return tables


def _gain_table(path: PathLike, table: Table) -> GainTable:
    _check_ranges(path, table)
    angle_deg = table.columns["off_boresight_deg"]
    azimuth_deg = table.columns.get("azimuth_deg", np.zeros_like(angle_deg))
    order = np.lexsort((azimuth_deg, angle_deg))
    angles_deg, first = np.unique(angle_deg[order], return_index=True)
    if not 2 <= len(angles_deg) <= _MOST_ANGLES:
        raise InputError(
            f"{path}: the table has {len(angles_deg):,} different angles off boresight: "
            f"give from 2 to {_MOST_ANGLES:,}"
        )
    gains_dbi = np.array([table.columns[n] for n in _RANGES if "gain" in n and n in table.columns])
    same = (np.diff(angle_deg[order]) == 0.0) & (np.diff(azimuth_deg[order]) == 0.0)
    if (clash := same & np.diff(gains_dbi[:, order]).any(axis=0)).any():
        earlier, later = table.line[order[np.argmax(clash) :][:2]]
        raise InputError(
            f"{path}, line {later}: line {earlier} gives this direction another gain: "
            "remove one, or tell them apart by a column azimuth_deg"
        )
    count = _even_nodes(angles_deg, angles_deg[-1], _MOST_ANGLES)
    even_rad = np.linspace(0.0, math.radians(angles_deg[-1]), count)
    azimuths = _even_nodes(azimuth_deg, 360.0, _MOST_AZIMUTHS) if np.ptp(azimuth_deg) else 1
    rings = [(np.radians(azimuth_deg[rows]), rows) for rows in np.split(order, first[1:])]
    patterns = [
        resample(
            [(at, gain[rows]) for at, rows in rings], np.radians(angles_deg), even_rad, azimuths
        )
        for gain in gains_dbi
    ]
    return GainTable(float(even_rad[1]), np.ascontiguousarray(patterns), -math.inf)


def _check_ranges(path: PathLike, table: Table) -> None:
    for name, values in table.columns.items():
        low, high = _RANGES[name]
        for bad in np.flatnonzero(~((low <= values) & (values <= high)))[:1]:
            found = "missing" if np.isnan(values[bad]) else f"{values[bad]:g}"
            raise InputError(
                f"{path}, line {table.line[bad]}: {name} is {found}: "
                f"give a value from {low:g} to {high:g}"
            )


def _even_nodes(values_deg: Floats, last_deg: float, most: int) -> int:
    """How many even nodes from 0 to `last_deg` hit every value, if `most` are enough for that."""
    microdegrees = np.rint(1e6 * np.append(values_deg, last_deg)).astype(np.int64)
    return int(np.clip(microdegrees[-1] // max(np.gcd.reduce(microdegrees), 1) + 1, 2, most))
