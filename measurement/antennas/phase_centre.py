"""Phase-centre offsets and variations, in the conventions of ANTEX 1.4."""

import difflib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from measurement.antennas.grid import azimuth_turns, look_up, off_boresight_rad, resample
from measurement.arrays import Floats, Vec
from measurement.compiled import inline_kernel
from measurement.constants import L1_HZ, L5_HZ
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.antex import Antenna, AntennaBand
from measurement.satellites import BLOCKS
from measurement.systems import frequency_hz, system_index
from measurement.vectors import dot

_FINEST_ANGLE_RAD = math.radians(0.25)
_MOST_AZIMUTHS = 361


class PhaseCentres(NamedTuple):
    """Where signals leave or enter some antennas, along each one's own axes."""

    offset_m: Floats  # (antenna, band, axis)
    step_rad: float  # between angles off boresight
    variation_m: Floats  # (antenna * bands + band, angle, azimuth); azimuth runs from y toward x


@inline_kernel
def phase_centre_m(centres: PhaseCentres, antenna: int, band: int, toward: Vec) -> float:
    """What to add to the range between reference points, for a transmitter or a receiver.

    `toward` is the unit vector to the other end, along this antenna's axes. Past the table's last
    angle the variation keeps its last value at that azimuth, while the offset applies in full.
    """
    offset_m, step_rad, variation_m = centres.offset_m, centres.step_rad, centres.variation_m
    offset = offset_m[antenna, band, 0], offset_m[antenna, band, 1], offset_m[antenna, band, 2]
    layer = antenna * offset_m.shape[1] + band
    variation = float(variation_m[layer, 0, 0])
    if variation_m.shape[1] * variation_m.shape[2] > 1:
        turns = azimuth_turns(toward[1], toward[0]) if variation_m.shape[2] > 1 else 0.0
        variation = look_up(variation_m, layer, off_boresight_rad(toward) / step_rad, turns)
    return variation - dot(offset, toward)


def transmitter_phase_centres(
    antennas: Sequence[Antenna] | None,
    satellites: Sequence[str],
    blocks: Sequence[str],
    epoch: Epoch,
    centre_of_mass: bool,
    frequencies_hz: Sequence[float] = (L1_HZ, L5_HZ),
) -> PhaseCentres:
    """The antennas that these satellites carry at `epoch`.

    Offsets apply only to orbits of the centre of mass, since broadcast orbits give the antenna. A
    satellite without an entry gets its block's nominal offset and no variation. A band that an
    entry lacks takes the values of the nearest frequency that it has.
    """
    current = {
        antenna.serial: antenna
        for antenna in antennas or ()
        if (antenna.valid_from or epoch) <= epoch <= (antenna.valid_until or epoch)
    }
    offset_m = np.zeros((len(satellites), len(frequencies_hz), 3))
    calibrations = {}
    for index, (satellite, block) in enumerate(zip(satellites, blocks, strict=True)):
        for band, hz in enumerate(frequencies_hz):
            if satellite in current:
                calibration = _nearest_band(current[satellite], hz)
                calibrations[index, band] = current[satellite].zenith_rad, calibration
                offset_m[index, band] = calibration.offset_m
            else:
                offset_m[index, band] = _nominal_offset_m(block, hz)
    return _tabulate(offset_m if centre_of_mass else np.zeros_like(offset_m), calibrations)


def receiver_phase_centres(
    antennas: Sequence[Antenna] | None,
    name: str | None,
    lever_arm_m: Sequence[float] = (0.0, 0.0, 0.0),
    frequencies_hz: Sequence[float] = (L1_HZ, L5_HZ),
) -> PhaseCentres:
    """One antenna, at index 0. Without `antennas` or a `name` it is the lever arm alone.

    The lever arm leads from the estimated point to the antenna's reference point, along the
    receiver's axes. ANTEX's east, north and up are x, y and z. A name without a radome means NONE.
    """
    lever = np.array(lever_arm_m, dtype=float)
    if lever.shape != (3,) or not np.isfinite(lever).all():
        raise InputError(f"the lever arm is {lever_arm_m!r}: give three lengths, along x, y and z")
    offset_m = np.tile(lever, (1, len(frequencies_hz), 1))
    calibrations = {}
    if antennas is not None and name:
        antenna = _named(antennas, name)
        for band, hz in enumerate(frequencies_hz):
            calibration = _nearest_band(antenna, hz)
            calibrations[0, band] = antenna.zenith_rad, calibration
            north, east, up = calibration.offset_m
            offset_m[0, band] += east, north, up
    return _tabulate(offset_m, calibrations)


def point_antennas(antennas: int, bands: int) -> PhaseCentres:
    """Antennas with no offset and no variation."""
    return _tabulate(np.zeros((antennas, bands, 3)), {})


def _nominal_offset_m(block: str, hz: float) -> Vec:
    if block not in BLOCKS:
        raise InputError(f"unknown satellite block {block!r}: use one of {', '.join(BLOCKS)}")
    x, y, upper_z, lower_z = BLOCKS[block].offset_m
    return x, y, upper_z if hz > (L1_HZ + L5_HZ) / 2.0 else lower_z


def _named(antennas: Sequence[Antenna], name: str) -> Antenna:
    def plain(text: str) -> str:
        return " ".join(text.upper().split())

    # Reversed, so that the first entry of a name wins: the type's mean precedes single antennas.
    by_name = {plain(antenna.name): antenna for antenna in reversed(antennas) if not antenna.svn}
    for key in (plain(name), plain(name) + " NONE"):
        if key in by_name:
            return by_name[key]
    nearest = difflib.get_close_matches(plain(name), by_name, n=1, cutoff=0.0)
    cure = f"the nearest is {nearest[0]!r}" if nearest else "use a file that has receiver antennas"
    raise InputError(f"the ANTEX file has no receiver antenna {name!r}: {cure}")


def _nearest_band(antenna: Antenna, hz: float) -> AntennaBand:
    """The band nearest in frequency. Between equals, the earlier system's."""
    gaps = {
        key: abs(frequency_hz(key, key[-1]) - hz) for key in sorted(antenna.bands, key=system_index)
    }
    known = [key for key, gap in gaps.items() if math.isfinite(gap)]
    if not known:
        raise InputError(f"the ANTEX entry {antenna.name!r} has no known band: use a complete file")
    return antenna.bands[min(known, key=gaps.__getitem__)]


def _tabulate(
    offset_m: Floats, calibrations: dict[tuple[int, int], tuple[Floats, AntennaBand]]
) -> PhaseCentres:
    """Put the variations, by (antenna, band), on the finest of their grids."""
    step_rad, last_rad, azimuths = math.pi, 0.0, 1
    for zenith_rad, band in calibrations.values():
        step_rad = max(float(np.diff(zenith_rad).min(initial=step_rad)), _FINEST_ANGLE_RAD)
        last_rad = min(max(last_rad, float(zenith_rad[-1])), math.pi)
        azimuths = min(max(azimuths, len(band.azimuth_rad)), _MOST_AZIMUTHS)
    angles_rad = step_rad * np.arange(math.ceil(last_rad / step_rad - 1e-6) + 1)
    variation_m = np.zeros((*offset_m.shape[:2], len(angles_rad), azimuths))
    for key, (zenith_rad, band) in calibrations.items():
        if len(band.azimuth_rad):
            rings = [(band.azimuth_rad, ring) for ring in band.variation_by_azimuth_m.T]
        else:
            rings = [(np.zeros(1), ring) for ring in band.variation_m[:, None]]
        variation_m[key] = resample(rings, zenith_rad, angles_rad, azimuths)
    return PhaseCentres(offset_m, step_rad, variation_m.reshape(-1, len(angles_rad), azimuths))
