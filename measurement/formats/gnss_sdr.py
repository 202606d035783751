"""The dump of GNSS-SDR's Observables block, binary or as the MATLAB 7.3 file made on exit.

Names and signs are from its hybrid_observables_gs.cc. Its own RINEX writer prints this phase and
Doppler unchanged, so they already have RINEX's signs.
"""

import io
import re
from collections.abc import Sequence

import numpy as np

from measurement.arrays import Bools, Floats
from measurement.constants import C_M_S, WEEK_S
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.gnss_sdr_binary import MOST_CHANNELS, read_variables
from measurement.formats.rows import Rows, assemble, flag_returns
from measurement.formats.skips import Skips
from measurement.formats.source import LIMIT_BYTES, PathLike
from measurement.formats.stamps import NS, OUT_OF_ORDER, misplaced
from measurement.observations import Observations
from measurement.systems import frequency_hz

_VARIABLES = (
    "RX_time",
    "PRN",
    "Flag_valid_pseudorange",
    "Pseudorange_m",
    "Carrier_Doppler_hz",
    "Carrier_phase_cycles",
)


def parse_gnss_sdr(
    path: PathLike, data: bytes, near: Epoch | None, channels: Sequence[str] | None
) -> Observations:
    """The valid rows of a dump, in the week that puts its start nearest to `near`.

    `channels` gives each channel's system and signal, such as "G1C" or "E5X". Without it every
    channel is taken as GPS, on the band whose wavelength links its code to its phase.
    """
    if near is None:
        raise InputError(
            f"{path}: a GNSS-SDR dump does not hold the week: give a date within three days of "
            "the recording (`epoch` in a scenario, --at for `odts inspect`, `near` in Python)"
        )
    skips, is_matlab = Skips(path, "epoch"), data.startswith((b"MATLAB", b"\x89HDF"))
    table = _read_matlab(path, data) if is_matlab else read_variables(data, skips)
    table[~(np.abs(table) < 1e13)] = np.nan
    of_week_s, prn, flag = table[:3]
    valid = (flag > 0) & np.isin(prn, range(1, 100)) & (np.abs(of_week_s - WEEK_S / 2) <= WEEK_S)
    if not valid.any():
        raise skips.refusal("no channel ever had a valid pseudorange", "record for longer")
    skips.unwanted("pseudorange not valid", int((~valid & (prn > 0)).sum()))
    _drop_misplaced(of_week_s, valid, skips)
    table[3:][(table[3:] == 0.0) | ~valid] = np.nan
    if channels is None:
        channels = [f"G{_gps_signal(*table[[1, 3, 5], :, k])}" for k in range(prn.shape[1])]
    known = all(re.fullmatch("G[125][A-Z]|E[15678][A-Z]", name) for name in channels)
    if len(channels) != prn.shape[1] or not known:
        raise InputError(f"{path}: give {prn.shape[1]} channels, each named like G1C or E5X")

    channel = np.nonzero(valid)[1]
    week, near_s = near.gps_week()
    time_s = np.unwrap(of_week_s[valid], period=WEEK_S)
    epoch = Epoch.from_gps_week(week + round((near_s - time_s[0]) / WEEK_S), round(time_s[0], 9))
    names = np.array([[f"{name[0]}{n:02d}" for n in range(100)] for name in channels])
    rows = Rows(
        np.arange(len(channel)),
        names[channel, prn[valid].astype(int)],
        np.array([name[1:] for name in channels])[channel],
        np.vstack([table[3:, valid], np.full(len(channel), np.nan)]),
        np.zeros(len(channel), bool),
        np.zeros(len(channel), int),
    )
    return flag_returns(assemble(epoch, np.round(time_s - time_s[0], 9), rows, skips))


def _drop_misplaced(of_week_s: Floats, valid: Bools, skips: Skips) -> None:
    """Clear `valid` at each epoch whose time is so wrong that it would move others by a week."""
    epochs = np.flatnonzero(valid.any(axis=1))
    time_s = of_week_s[epochs, valid[epochs].argmax(axis=1)]
    middle_s = np.sort(time_s)[len(time_s) // 2]
    ns = ((time_s - middle_s + WEEK_S / 2) % WEEK_S * NS).astype(np.int64)
    for epoch in epochs[misplaced(ns)].tolist():
        skips.damaged(epoch + 1, OUT_OF_ORDER)
        valid[epoch] = False


def _gps_signal(prn: Floats, code_m: Floats, phase_cycles: Floats) -> str:
    """A channel's signal, from the metres that its code moves in a cycle: L2C, L5 or L1 C/A."""
    seen = np.flatnonzero(np.isfinite(code_m + phase_cycles))
    lag = min(len(seen) // 2, 500)
    before, after = seen[: len(seen) - lag], seen[lag:]
    cycles = phase_cycles[after] - phase_cycles[before]
    moved = (prn[after] == prn[before]) & (np.abs(cycles) > 100.0)
    if moved.any():
        wavelength_m = np.median((code_m[after] - code_m[before])[moved] / cycles[moved])
        for signal in ("2S", "5X"):
            if abs(wavelength_m * frequency_hz("G", signal) / C_M_S - 1.0) < 0.02:
                return signal
    return "1C"


def _read_matlab(path: PathLike, data: bytes) -> Floats:
    """The `_VARIABLES`, as [variable, epoch, channel]. HDF5 has MATLAB's axes in reverse."""
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            columns = []
            for name in _VARIABLES:
                if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                    raise InputError(
                        f"{path}: {name} is missing: give the Observables block's dump"
                    )
                stored = file[name]
                if stored.external or stored.is_virtual or stored.dtype.kind not in "fiu":
                    raise ValueError
                too_many = stored.size * 8 * len(_VARIABLES) > LIMIT_BYTES
                if too_many or stored.shape[1] > MOST_CHANNELS:
                    raise InputError(
                        f"{path}: {name} is over the limit of {LIMIT_BYTES // 48:,} values or "
                        f"{MOST_CHANNELS} channels: split or thin the file"
                    )
                columns.append(stored[()].reshape(stored.shape[:2]))
            return np.array(columns, dtype=float)
    except InputError:
        raise
    except Exception:  # h5py reports damage through many kinds of exception
        raise InputError(
            f"{path}: the MATLAB file is truncated or damaged: copy it again"
        ) from None
