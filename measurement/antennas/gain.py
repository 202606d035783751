"""Antenna gain by direction."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from measurement.antennas.grid import azimuth_turns, look_up, off_boresight_rad, resample
from measurement.arrays import Floats, Vec
from measurement.compiled import kernel
from measurement.errors import InputError
from measurement.formats.skips import Skips
from measurement.formats.source import PathLike
from measurement.formats.table import Table, read_records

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
    angle's gain holds inward to the boresight. Past the last angle there is no signal. A damaged
    row is left out, with a warning.
    """
    table = _sound_rows(skips := Skips(path), _OPTIONAL)
    skips.warn()
    return _gain_table(path, table)


def read_satellite_gains(path: PathLike) -> dict[str, GainTable]:
    """Like `read_gain_table`, but with a table for each name in an optional column `satellite`.

    Rows that name none come under "", and are meant for every other satellite.
    """
    table, tables = _sound_rows(skips := Skips(path), {**_OPTIONAL, "satellite": str}), {}
    skips.warn()
    for name in np.unique(table.columns["satellite"]).tolist() or [""]:
        its = table.where(table.columns["satellite"] == name)
        tables[name] = _gain_table(f"{path}{f', {name}' * bool(name)}", its)
        if sum(each.values_dbi.size for each in tables.values()) > _MOST_VALUES:
            raise InputError(f"{path}: its grids have over {_MOST_VALUES:,} values: coarsen them")
    return tables


def _sound_rows(skips: Skips, optional: Mapping[str, type]) -> Table:
    """The rows that can be trusted, always with columns for satellite and azimuth."""
    table = read_records(skips, _REQUIRED, optional, _MOST_ROWS)
    table.columns.setdefault("azimuth_deg", np.zeros(len(table.line)))
    table = _with_satellites(table, skips)
    for name in [name for name in _RANGES if name in table.columns]:
        values, (low, high) = table.columns[name], _RANGES[name]
        good = (low <= values) & (values <= high)
        for line, value in zip(table.line[~good].tolist(), values[~good].tolist(), strict=True):
            found = "missing" if math.isnan(value) else f"{value:g}"
            skips.damaged(line, f"{name} is {found}: give a value from {low:g} to {high:g}", "row")
        table = table.where(good)
    table = _without_clashes(table, skips)
    skips.require_few(len(table.line), least=2)
    return table


def _with_satellites(table: Table, skips: Skips) -> Table:
    cells = table.columns.get("satellite", np.full(len(table.line), ""))
    cells, which = np.unique(cells, return_inverse=True)
    matches = (re.fullmatch(r"([A-Z]) ?([0-9]{1,2})|", cell.upper()) for cell in cells.tolist())
    names = ["?" if not m else m[0] and m[1] + m[2].zfill(2) for m in matches]
    table.columns["satellite"] = np.array(names, dtype=str)[which]
    for k in np.flatnonzero(unnamed := table.columns["satellite"] == "?").tolist():
        cure = "write it like G05, or leave it blank for all the others"
        skips.damaged(
            table.line[k], f"{str(cells[which[k]])[:40]!r} is no satellite: {cure}", "row"
        )
    return table.where(~unnamed)


def _without_clashes(table: Table, skips: Skips) -> Table:
    keys = [table.columns[name] for name in ("azimuth_deg", "off_boresight_deg", "satellite")]
    order = np.lexsort(keys)
    same = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    clash = same & np.diff(_gains_dbi(table)[:, order]).any(axis=0)
    for k in np.flatnonzero(clash).tolist():
        earlier, later = table.line[order[k : k + 2]]
        cure = "remove one, or tell them apart by a column azimuth_deg"
        skips.damaged(
            later, f"line {earlier} gives this direction another gain: {cure}", "pair of rows"
        )
    group = np.zeros(len(order), np.int64)
    group[order[1:]] = np.cumsum(~same)
    return table.where(~np.isin(group, group[order[1:][clash]]))


def _gains_dbi(table: Table) -> Floats:
    """Shape (band, row)."""
    return np.array([table.columns[n] for n in _RANGES if "gain" in n and n in table.columns])


def _gain_table(path: PathLike, table: Table) -> GainTable:
    angle_deg = table.columns["off_boresight_deg"]
    azimuth_deg = table.columns["azimuth_deg"]
    order = np.lexsort((azimuth_deg, angle_deg))
    angles_deg, first = np.unique(angle_deg[order], return_index=True)
    if not 2 <= len(angles_deg) <= _MOST_ANGLES:
        raise InputError(
            f"{path}: the table has {len(angles_deg):,} different angles off boresight: "
            f"give from 2 to {_MOST_ANGLES:,}"
        )
    count = _even_nodes(angles_deg, angles_deg[-1], _MOST_ANGLES)
    even_rad = np.linspace(0.0, math.radians(angles_deg[-1]), count)
    azimuths = _even_nodes(azimuth_deg, 360.0, _MOST_AZIMUTHS) if np.ptp(azimuth_deg) else 1
    rings = [(np.radians(azimuth_deg[rows]), rows) for rows in np.split(order, first[1:])]
    patterns = [
        resample(
            [(at, gain[rows]) for at, rows in rings], np.radians(angles_deg), even_rad, azimuths
        )
        for gain in _gains_dbi(table)
    ]
    return GainTable(float(even_rad[1]), np.ascontiguousarray(patterns), -math.inf)


def _even_nodes(values_deg: Floats, last_deg: float, most: int) -> int:
    """How many even nodes from 0 to `last_deg` hit every value, if `most` are enough for that."""
    microdegrees = np.rint(1e6 * np.append(values_deg, last_deg)).astype(np.int64)
    return int(np.clip(microdegrees[-1] // max(np.gcd.reduce(microdegrees), 1) + 1, 2, most))
