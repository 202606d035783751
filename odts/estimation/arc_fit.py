"""A rough orbit or site from an arc of pseudoranges, by least squares from a poor guess.

The clock is all but free at each epoch. So the differences between satellites give the direction
from the Earth, and how they change gives the distance. The rate of the common part is the arc's
Doppler: it tells an orbit from its mirror image.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.compiled import kernel
from measurement.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from measurement.constellation.table import healthy
from measurement.environment.sky import Sky, moon_from_earth
from measurement.links.endpoint import Mount, receiving_end
from measurement.links.predict import NOMINAL_LIGHT_TIME_S, Constellation, code_m, predict
from measurement.links.visibility import tangent_height_m
from measurement.observations import Measurements
from measurement.vectors import vec
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.blocks.vehicle import Vehicle, move_vehicle
from odts.estimation.screening.signals import signal_routes
from odts.estimation.state import POSITION, VELOCITY, Block, Now
from odts.estimation.tables import Table, new_table

_CODE_SIGMA_M = 10.0  # of its noise, and again of each signal's lasting delay in plasma and radios
_SWING_SIGMA_M_S = 300.0  # of the clock's rate, about its usual value
_USUAL_CLOCK = 3e6, 1e3  # sigmas of its bias (m) and rate (m/s). The data can overrule them
_TERRAIN_SIGMA_M = 2_000.0
_LEAST_SCALE = 0.3  # the least `Candidate.scale`, however well the arc fits
_OUTLIER = 3.0  # the width of Cauchy's loss, in sigmas
_UNITS = np.repeat([1.0, 1e-3], 3)  # scales of the state, so that 1 m weighs as much as 1 mm/s
_VAGUE = 1e9 * _UNITS  # keeps the covariance finite where the arc says nothing
_MOST_STEPS = 60
_FEWEST_DIFFERENCES = 8


class Range:
    """One satellite's pseudorange."""

    epoch: int  # an index into the arc's times
    satellite: int
    segment: int
    band: int
    code_m: float


class Candidate(NamedTuple):
    """One guess at the receiver's path, or the fit that came of it."""

    in_orbit: bool
    tdb_s: float
    state: Floats  # MOON_CI position and velocity
    cost: float = np.inf  # like chi squared, but outliers count for less
    scale: float = 1.0  # how many times its sigma a typical residual is
    root: Floats = np.diag(_VAGUE)  # of the covariance


class Arc:
    """The pseudoranges to fit: one for each satellite, at each of these epochs that has any.

    Of a satellite's bands the last is taken, since L5's code is far less noisy than L1's.
    """

    def __init__(
        self,
        told: Assumptions,
        broadcast: Broadcast,
        epochs: Sequence[Measurements],
        near: Candidate | None = None,
    ) -> None:
        """Given a path that the receiver is `near`, rays under the filter's mask are left out."""
        self._mount, self._constellation = told.mount, broadcast.constellation
        tag_s = np.array([each.t_s for each in epochs])
        tdb_s = broadcast.transmitters.epoch.tdb_offsets_s(tag_s)
        places = [None] * len(epochs)
        if near:
            moon = [moon_from_earth(told.vehicle.forces.sky, each)[0] for each in tdb_s]
            places = list(follow(told.vehicle, near, tdb_s)[0][:, :3] + moon)
        found = [_ranges(told, broadcast, *each) for each in zip(epochs, places, strict=True)]
        rows = [(k, *each) for k, ranges in enumerate(filter(None, found)) for each in ranges]
        self.ranges = new_table(Range, len(rows))
        np.asarray(self.ranges)[:] = rows or 0
        self.tag_s, self.tdb_s = (times[[*map(bool, found)]] for times in (tag_s, tdb_s))
        self._first = np.searchsorted(self.ranges["epoch"], np.arange(len(self.tag_s) + 1))
        self._shared = np.diff(self._first)[self.ranges["epoch"]] > 1
        # Lasting delays do not average out, so what they could explain is given less weight.
        signal = np.unique(
            self.ranges["satellite"] * 100 + self.ranges["band"], return_inverse=True
        )
        delays = np.eye(len(signal[0]))[signal[1]]
        self._lasting, sizes, _ = np.linalg.svd(self._split(delays)[1], False)
        self._discount = 1.0 - 1.0 / np.hypot(1.0, sizes[:, None])
        self.suffices = len(rows) - len(self.tag_s) >= _FEWEST_DIFFERENCES and len(self.tag_s) > 2

    def fit(self, vehicle: Vehicle, guess: Candidate) -> Candidate:
        """The nearest minimum, by Levenberg's method. Its state is at the middle of the arc."""
        vehicle, tdb_s = vehicle._replace(in_orbit=guess.in_orbit), float(self.tdb_s.mean())
        state = follow(vehicle, guess, np.array([tdb_s]))[0][0]
        fit, damping = Candidate(guess.in_orbit, tdb_s, state), 1e-3
        misfit, design = self._linearised(vehicle, fit)
        if not np.isfinite(design).all():
            return fit
        for _ in range(_MOST_STEPS):
            scale = max(1.48 * float(np.median(np.abs(misfit[: self._shared.sum()]))), _LEAST_SCALE)
            weight = 1.0 / np.hypot(1.0, misfit / (_OUTLIER * scale))
            left, sizes, right = np.linalg.svd(weight[:, None] * design * _UNITS, False)
            wanted = left.T @ (weight * misfit)
            root = scale * _UNITS[:, None] * right.T / np.hypot(sizes, 1.0 / _VAGUE[0])
            fit = fit._replace(cost=_cost(misfit, 1.0), scale=scale, root=root)
            if np.sum(wanted[sizes * _VAGUE[0] > 1.0] ** 2) < 0.01 * scale**2 or damping > 10.0:
                break
            move = _UNITS * (wanted * sizes / (sizes**2 + (damping * sizes[0]) ** 2) @ right)
            tried = self._linearised(vehicle, moved := fit._replace(state=fit.state + move))
            if _cost(tried[0], scale) < _cost(misfit, scale) and np.isfinite(tried[1]).all():
                fit, (misfit, design), damping = moved, tried, damping / 5.0
            else:
                damping = max(4.0 * damping, 1e-3 * sizes[sizes > 0.0][-1] / sizes[0])
        return fit

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each epoch's mean, and what is left of the rows that share their epoch with another."""
        mean = np.add.reduceat(rows, self._first[:-1]) / np.diff(self._first)[:, None]
        return mean, (rows - mean[self.ranges["epoch"]])[self._shared]

    def _linearised(self, vehicle: Vehicle, fit: Candidate) -> tuple[Floats, Floats]:
        """Misfits in sigmas, and their partials: between satellites, then of the clock."""
        states, transitions = follow(vehicle, fit, self.tdb_s)
        epoch, rows = self.ranges["epoch"], np.empty((len(self.ranges), 4))
        place = vehicle.forces.sky, self._mount, vehicle.in_orbit, self.tag_s, self.tdb_s, states
        _compare(self._constellation, *place, self.ranges, self._first, rows)
        partials = np.einsum("ni,nij->nj", rows[:, 1:], transitions[epoch, :3])
        rows = np.column_stack([rows[:, 0], partials])
        clock, apart = self._split(rows)
        apart -= self._lasting @ (self._discount * (self._lasting.T @ apart))
        rate = np.diff(clock, axis=0) / np.diff(self.tag_s)[:, None]
        middle = np.argsort(rate[:, 0])[len(rate) // 4 : len(rate) - len(rate) // 4]
        usual = np.array([clock.mean(axis=0), rate[middle].mean(axis=0)])
        parts = [
            apart / _CODE_SIGMA_M,
            (rate - usual[1]) / _SWING_SIGMA_M_S,
            usual / np.array(_USUAL_CLOCK)[:, None],
        ]
        if not vehicle.in_orbit:
            radius_m = np.linalg.norm(fit.state[:3])
            height = np.r_[MOON_RADIUS_M - radius_m, fit.state[:3] / radius_m, np.zeros(3)]
            parts.append(height[None] / _TERRAIN_SIGMA_M)
        rows = np.vstack(parts)
        return rows[:, 0], rows[:, 1:]


def follow(vehicle: Vehicle, fit: Candidate, tdb_s: Floats) -> tuple[Floats, Floats]:
    """A fit's states at rising times, before or after its own, and their partials by its state."""
    states, transitions = np.empty((len(tdb_s), 6)), np.empty((len(tdb_s), 6, 6))
    vehicle, later = vehicle._replace(in_orbit=fit.in_orbit), int(tdb_s.searchsorted(fit.tdb_s))
    for order in np.arange(later, len(tdb_s)), np.arange(later)[::-1].copy():
        now, blocks = new_table(Now, 1, tdb_s=fit.tdb_s), new_table(Block, 0)
        _follow(vehicle, blocks, now, fit.state, tdb_s, order, np.eye(6), states, transitions)
    return states, transitions


def _cost(misfit: Floats, scale: float) -> float:
    return float(_OUTLIER**2 * np.log1p((misfit / (_OUTLIER * scale)) ** 2).sum())


def _ranges(
    told: Assumptions, broadcast: Broadcast, epoch: Measurements, place: Floats | None
) -> list[tuple[int, int, int, float]]:
    rows, (table, *_, band_hz) = epoch.rows, broadcast.constellation
    routes = signal_routes(told, broadcast, epoch.satellites, epoch.signals)
    satellites, bands = routes[rows["satellite"], rows["signal"], :2].T
    segments = broadcast.transmitters.segments(satellites, epoch.t_s - NOMINAL_LIGHT_TIME_S)
    found: dict[int, tuple[int, int, int, float]] = {}
    for row in zip(satellites, segments, bands, rows["pseudorange_m"], strict=True):
        if row[1] >= 0 and np.isfinite(row[3]) and healthy(table, row[1], band_hz[row[2]]):
            found[row[0]] = row
    if place is None:
        return list(found.values())
    sent = broadcast.transmitters.states(list(found), epoch.t_s - NOMINAL_LIGHT_TIME_S)[:, :3]
    # No ray is higher than its own end, so a low receiver keeps those that do not dip.
    least_m = min(told.settings.masks.code, 0.9 * (np.linalg.norm(place) - EARTH_RADIUS_M))
    clear = (tangent_height_m(tuple(each), tuple(place)) >= least_m for each in sent)
    return list(compress(found.values(), clear))


@kernel
def _follow(
    vehicle: Vehicle,
    blocks: Table[Block],
    times: Table[Now],
    x: Floats,
    tdb_s: Floats,
    order: Ints,
    so_far: Floats,
    states: Floats,
    transitions: Floats,
) -> None:
    now = times[0]
    for k in order:
        now.from_tdb_s, now.tdb_s, step = now.tdb_s, tdb_s[k], transitions[k]
        for i in range(step.size):
            step.flat[i] = 0.0
        move_vehicle(vehicle, blocks, now, x, states[k], step)
        for i in range(6):  # each row of the step's transition becomes that of the whole way
            by_position, by_velocity = vec(step[i], POSITION), vec(step[i], VELOCITY)
            for j in range(6):
                step[i, j] = 0.0
                for m in range(3):
                    step[i, j] += by_position[m] * so_far[m, j] + by_velocity[m] * so_far[3 + m, j]
        x, so_far = states[k], step


@kernel
def _compare(
    constellation: Constellation,
    sky: Sky,
    mount: Mount,
    in_orbit: bool,
    tag_s: Floats,
    tdb_s: Floats,
    states: Floats,
    ranges: Table[Range],
    first: Ints,
    rows: Floats,
) -> None:
    """Each pseudorange less its model with no clock bias, and its partials by position."""
    for k in range(len(tag_s)):
        position, velocity, bias_m = vec(states[k], POSITION), vec(states[k], VELOCITY), 0.0
        for _ in range(2):  # the bias moves the time of reception
            end = receiving_end(
                sky, mount, tag_s[k], tdb_s[k], position, velocity, in_orbit, bias_m, 0.0
            )
            bias_m = 0.0
            for n in range(first[k], first[k + 1]):
                each = ranges[n]
                link = predict(constellation, each.satellite, each.segment, end, 0.0)
                rows[n, 0] = each.code_m - code_m(constellation, link, each.band) + end.bias_m
                rows[n, 1], rows[n, 2], rows[n, 3] = link.terms.range_gradient
                bias_m += rows[n, 0] / (first[k + 1] - first[k])
