"""A result's clock as a clock RINEX file."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from measurement.constants import C_M_S
from measurement.environment.time import Epoch
from measurement.formats.clock_writer import write_receiver_clock

if TYPE_CHECKING:
    import xarray as xr

_BIAS, _DRIFT = 6, 7
_RINEX_EVERY_S = 30.0


def write_clock(file: Path, data: "xr.Dataset", name: str) -> None:
    """Clock RINEX, every 30 s as the IGS gives its clocks. Nothing if there is no estimate."""
    if "clock_rate" not in data:
        return
    t_s, covariance = data["time"].to_numpy(), data["covariance"].to_numpy()
    sigmas = np.sqrt(covariance[:, [_BIAS, _DRIFT], [_BIAS, _DRIFT]].clip(0.0))
    columns = data["estimate"][:, _BIAS], sigmas[:, 0], data["clock_rate"], sigmas[:, 1]
    values = np.column_stack(columns) / C_M_S
    known = np.flatnonzero((abs(values) < 1e9).all(axis=1))
    if len(known):
        first = np.unique(t_s[known] // _RINEX_EVERY_S, return_index=True)[1]
        rows = np.union1d(known[first], known[-1:])
        write_receiver_clock(file, name, Epoch.parse(data.attrs["epoch"]), t_s[rows], values[rows])
