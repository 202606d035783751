"""Errors like those of broadcast orbits and clocks, for simulations."""

import zlib
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import C_M_S
from measurement.constellation import fitting
from measurement.constellation import table as column
from measurement.constellation.decoding import Reception
from measurement.constellation.fitting import Orientation
from measurement.constellation.health import add_ageing
from measurement.constellation.services import SERVICES, Service
from measurement.constellation.table import Transmitters, evaluate
from measurement.environment.orbits import rtn_axes
from measurement.environment.time import Epoch


class MessageErrors(NamedTuple):
    """One value per message. With u the argument of latitude and t the time from mid-service:

    radial = radial_m - eccentric_cos_m cos u - eccentric_sin_m sin u
    along  = along_m + along_m_s t + 2 eccentric_cos_m sin u - 2 eccentric_sin_m cos u
    cross  = tilt_m sin u - node_m cos u
    clock  = clock_m + clock_m_s t

    These are what small errors in the elements of a near-circular orbit give.
    """

    radial_m: Floats
    along_m: Floats
    along_m_s: Floats
    eccentric_cos_m: Floats
    eccentric_sin_m: Floats
    tilt_m: Floats
    node_m: Floats
    clock_m: Floats
    clock_m_s: Floats


def random_stream(seed: int, label: str, satellite: str) -> np.random.Generator:
    """A generator of its own for one source of error and one satellite, which may be ""."""
    return np.random.default_rng([seed, zlib.crc32(label.encode()), zlib.crc32(satellite.encode())])


def draw_errors(satellite: str, count: int, seed: int) -> MessageErrors:
    """The errors of consecutive messages: stationary first-order Gauss-Markov sequences."""
    service = _service(satellite)
    kept = np.array(service.correlation)
    errors = random_stream(seed, "ephemeris", satellite).standard_normal((count, len(kept)))
    errors[1:] *= np.sqrt(1.0 - kept**2)
    lag = 1
    while lag < count:  # x[k] = kept x[k - 1] + noise[k], in log2(count) passes
        errors[lag:] += kept**lag * errors[:-lag]
        lag *= 2
    return MessageErrors(*(errors * service.sigma).T)


def turned(
    transmitters: Transmitters, rotation_rad: Floats, orientation: Orientation
) -> Transmitters:
    """The orbits that someone would compute whose Earth orientation is out by `rotation_rad`.

    That is a small rotation vector, along the Earth-fixed axes.
    """
    segments = transmitters.table.segments.copy()
    t_s, offsets = fitting.node_times_s(segments), np.zeros_like(segments)
    position_m = evaluate(transmitters.table, np.arange(len(segments))[:, None], t_s)[..., :3]
    axis = fitting.to_inertial(rotation_rad, transmitters.epoch, t_s, orientation)
    fitting.fit_positions(offsets, np.cross(axis, position_m))
    return transmitters.with_segments(segments + offsets)


def degraded(
    transmitters: Transmitters, seed: int | None, reception: Reception | None = None
) -> Transmitters:
    """The same orbits and clocks plus broadcast-like errors, which jump at each new message.

    With a `reception` there are only the messages that were read. Without a seed they are exact.
    """
    table, names = transmitters.table, transmitters.satellites
    parts = [
        _renewed(transmitters.epoch, name, table.segments, np.arange(first, last), seed, reception)
        for name, first, last in zip(names, table.first, table.first[1:], strict=False)
        if last > first
    ]
    if not parts:
        return transmitters
    source, message, segments, drawn, middle_s = map(np.concatenate, zip(*parts, strict=True))
    if not len(source):
        return transmitters.select([]).select(names)
    errors = MessageErrors(*drawn.T)
    t_s = fitting.node_times_s(segments)
    states, at_nodes = evaluate(table, source[:, None], t_s), MessageErrors(*drawn.T[..., None])
    offsets = np.zeros_like(segments)
    fitting.fit_positions(offsets, _orbit_error_m(at_nodes, states, t_s - middle_s[:, None]))
    since_s = segments[:, column.CENTRE] - middle_s
    offsets[:, column.BIAS] = (errors.clock_m + errors.clock_m_s * since_s) / C_M_S
    offsets[:, column.DRIFT] = errors.clock_m_s / C_M_S
    labels = np.column_stack([message, segments[:, column.MESSAGE_ID]])
    return fitting.assemble(
        transmitters.epoch,
        names,
        np.searchsorted(table.first, source, side="right") - 1,
        segments + offsets,
        np.count_nonzero(np.diff(labels, axis=0, prepend=-1), axis=1) > 0,
        centre_of_mass=transmitters.centre_of_mass,
        has_group_delays=transmitters.has_group_delays,
        left_out=transmitters.left_out,
        clock_samples=table.clock_samples,
    )


def _service(satellite: str) -> Service:
    return SERVICES.get(satellite[:1], SERVICES["G"])


def _renewed(
    epoch: Epoch,
    satellite: str,
    segments: Floats,
    rows: Ints,
    seed: int | None,
    reception: Reception | None,
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Cut segments at new messages: each part's row, message, segment, errors and mid-service."""
    service = _service(satellite)
    step_s, sent_s = service[:2]
    origin_s = fitting.grid_origin_s(epoch, step_s) + sent_s
    begin_s, end_s = segments[rows, column.BEGIN], segments[rows, column.END]
    part, cell = fitting.cut(begin_s, end_s, origin_s, step_s)
    first, count = cell.min(), int(np.ptp(cell)) + 1
    from_s, to_s = origin_s + step_s * cell, origin_s + step_s * (cell + 1)
    if reception:
        on_air_s = origin_s + step_s * (first + np.arange(count))
        read_s = reception.read_s(satellite, on_air_s, on_air_s + step_s)
        read = np.flatnonzero(np.isfinite(read_s))
        expired_s = on_air_s[read] - sent_s + service.life_s[1]
        until_s = np.minimum(np.append(read_s[read[1:]], np.inf), expired_s)
        part, k = np.nonzero((begin_s[:, None] < until_s) & (end_s[:, None] > read_s[read]))
        cell, from_s, to_s = first + read[k], read_s[read[k]], until_s[k]
    parts, middle_s = segments[rows[part]], origin_s + step_s * (cell + 0.5)
    parts[:, column.BEGIN] = np.maximum(begin_s[part], from_s)
    parts[:, column.END] = np.minimum(end_s[part], to_s)
    errors = np.column_stack(draw_errors(satellite, count, seed or 0))[cell - first]
    if reception:
        add_ageing(parts, slice(None), service, middle_s - step_s / 2.0 - sent_s)
    return rows[part], cell - first, parts, errors * (seed is not None), middle_s


def _orbit_error_m(e: MessageErrors, states: Floats, since_s: Floats) -> Floats:
    """The error of position that `MessageErrors` describes, along the inertial axes of `states`."""
    up, ahead, normal = np.moveaxis(rtn_axes(states[..., :6]), -2, 0)
    u = np.arctan2(up[..., 2], ahead[..., 2])
    sin_u, cos_u = np.sin(u), np.cos(u)
    radial = e.radial_m - e.eccentric_cos_m * cos_u - e.eccentric_sin_m * sin_u
    along = e.along_m + e.along_m_s * since_s
    along = along + 2.0 * (e.eccentric_cos_m * sin_u - e.eccentric_sin_m * cos_u)
    cross = e.tilt_m * sin_u - e.node_m * cos_u
    return np.asarray(radial[..., None] * up + along[..., None] * ahead + cross[..., None] * normal)
