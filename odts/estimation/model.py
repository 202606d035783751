"""The navigation problem as `filters.interface` wants it: a motion and a batch for each step."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from filters.interface import Batch, Motion
from measurement.arrays import Floats, Ints
from measurement.callees import Pinned
from measurement.compiled import specialised
from measurement.constants import MOON_RADIUS_M
from measurement.errors import InputError
from measurement.observations import SIGNAL, Reading
from odts.estimation import step
from odts.estimation.assumptions import Assumptions, Broadcast
from odts.estimation.blocks.catalogue import definitions
from odts.estimation.blocks.motion import Dynamics, move_blocks
from odts.estimation.screening.faults import Health
from odts.estimation.screening.signals import Sample, Screen
from odts.estimation.sources.bands import bands_of
from odts.estimation.sources.batch import Sources
from odts.estimation.sources.height import Height
from odts.estimation.sources.phase import Opening, Pair
from odts.estimation.sources.rays import Ray, Rules, Satellites
from odts.estimation.sources.readings import SensorRows
from odts.estimation.sources.rows import Row, Rows
from odts.estimation.state import REPORTED, Now, StateVector
from odts.estimation.tables import Records, dtype_of, new_table

MOST_READINGS = 256  # of all sensors, at one instant
NO_ROUTES, NO_SIGNALS = np.zeros((0, 0, 3), np.int64), np.zeros(0, SIGNAL)


class Model:
    """Holds all that changes as the filter runs, apart from the filter's own state."""

    def __init__(self, assumptions: Assumptions, broadcast: Broadcast, screen: Screen) -> None:
        settings, epoch = assumptions.settings, broadcast.transmitters.epoch
        self.vector = vector = StateVector(
            list(definitions(assumptions, broadcast)), settings.states
        )
        self.screen, self.sources = screen, _sources(assumptions, broadcast, screen, vector)
        satellites, bands = screen.samples.shape
        most_rows = satellites * (bands + 2) + 1 + MOST_READINGS
        health = new_table(Health, satellites)
        self.memory = step.Memory(
            new_table(Now, 1, guide_m2=math.inf), vector.blocks, health, new_table(Row, most_rows)
        )
        q = assumptions.clock.q1, assumptions.clock.q2, assumptions.clock.q3
        forcing = np.flatnonzero(vector.blocks["force"]).tolist()
        self._dynamics = Dynamics(assumptions.vehicle, q, (forcing[0], forcing[-1] + 1))
        self._sensors = SensorRows(
            assumptions.sensors, settings.unused_sensors, vector, epoch, self.sources.sky
        )
        self.limits = float(settings.gate), float(settings.huber or math.inf)
        self._guide = assumptions.prior.guide
        self._readings: Sequence[Reading] = ()
        self.size = self._chosen = 0
        self.at_epoch = False
        tables: list[Any] = [*screen.calibration, screen.tally, screen.history, screen.log]
        tables += [screen.segment, screen.samples, *self.memory[:3], *self.sources.pair[2:]]
        tables += [self.sources.satellites.rays, self.sources.height]
        self._tables = [table.reshape(-1).view(np.uint8) for table in tables]
        self.row_type = dtype_of(Row)

        # Room for every state at once. The pages that are never written take no memory.
        self._space, self._room = (
            np.zeros((3, len(vector.names) ** 2)),
            np.zeros(most_rows * len(vector.names)),
        )
        self._motions: dict[tuple[int, int], Motion] = {}
        self._residual, self._variance = np.zeros((2, most_rows))
        self._jacobian = matrix = np.zeros((0, 0))
        nodes_s = step.TDB_NODES_S * np.arange(assumptions.until_s // step.TDB_NODES_S + 2)
        gain_s = epoch.tdb_offsets_s(nodes_s) - nodes_s
        now, t_s = self.memory.now, assumptions.prior.t_s
        now["tag_s"], now["tdb_s"] = t_s, t_s and t_s + np.interp(t_s, nodes_s, gain_s)
        shared, rows = (Pinned(self.sources), Pinned(self.memory)), (self._residual, self._variance)
        ahead = Pinned(self._dynamics), Pinned(screen), *shared, gain_s, self._space
        advance = specialised(step.advance, *ahead, 0.0, True, NO_ROUTES, NO_SIGNALS, gain_s)
        measure = specialised(step.measure, *shared, *rows, matrix, gain_s, 0)
        review = specialised(step.review, *shared, matrix, gain_s, matrix)
        self._advance = partial(advance.from_python, *ahead)
        self._measure_into = partial(measure.from_python, *shared)
        self._measure = partial(self._measure_into, *rows)
        self._review = partial(review.from_python, *shared)
        self.calls = step.Calls(advance, measure, review, ahead, shared)
        self.arrays = self._space, *rows, self._room, np.asarray(self.memory.labels)

    def copy_tables(self) -> list[Any]:
        """Every array that a step changes, and that its update or a later step reads, as bytes."""
        return [table.copy() for table in self._tables]

    def restore_tables(self, copies: list[Any], size: int) -> None:
        for table, kept in zip(self._tables, copies, strict=True):
            table[:] = kept
        self.size = size

    def motion(
        self, t_s: float, x: Floats, routes: Ints | None = None, signals: Records = NO_SIGNALS
    ) -> Motion:
        """The move to an epoch with these signals, or without `routes` to a time between epochs."""
        before, is_epoch = self.size or len(x), routes is not None
        x, self.at_epoch = _checked(x, (before,)), is_epoch
        about = self._about(x) if self._guide else x
        self.size = size = self._advance(
            t_s, is_epoch, routes if is_epoch else NO_ROUTES, signals, about
        )
        if (size, before) not in self._motions:
            views = step.motion_in(self._space, size, before)
            self._motions[size, before] = Motion(*views, partial(self._moved, size, before))
        motion = self._motions[size, before]
        if about is not x:
            motion.state[:] += motion.transition @ (x - about)
        return motion

    def batch(self, x: Floats, readings: Sequence[Reading]) -> tuple[Batch, bool]:
        """This step's measurements, and whether every pseudorange is far from its prediction."""
        if self._jacobian.shape[1] != self.size:
            self._jacobian = self._room[: len(self._residual) * self.size].reshape(-1, self.size)
        x, self._readings = _checked(x, (self.size,)), readings
        about = self._about(x) if self._guide else x
        self._chosen, astray = self._measure(self._jacobian, about, -1)
        n = self._chosen
        if readings:
            n = self._add_readings(self._residual, self._jacobian, self._variance, about)
        if about is not x:
            self._residual[:n] -= self._jacobian[:n] @ (x - about)
        rows = self._residual[:n], self._jacobian[:n], self._variance[:n]
        return Batch(*rows, *self.limits, self._residual_at), astray

    def review(self, count: int, outcome: Floats, x: Floats, covariance: Floats) -> int:
        """Note the outcome of the batch's `count` rows, and return a status of `faults`."""
        x = _checked(x, (self.size,))
        status: int = self._review(
            _checked(outcome, (count, 3)),
            self._about(x) if self._guide else x,
            _checked(covariance, (REPORTED, REPORTED)),
        )
        return status

    def _about(self, x: Floats) -> Floats:
        """Where to linearise: at `x`, but with the vehicle and its clone on the guide's path."""
        now, pair, about = self.memory.now, self.sources.pair, x.copy()
        here, then = (self._guide.get(table["tag_s"][0]) for table in (now, pair.opening))
        now["guide_m2"] = math.inf if here is None else here[6]
        if here is not None:
            about[:6] = here[:6]
        if then is not None:
            clone = self.vector.blocks[pair.clone]["first"]  # type: ignore[index]
            about[clone : clone + 3] = then[:3]
        return about

    def _add_readings(self, residual: Floats, jacobian: Floats, variance: Floats, x: Floats) -> int:
        now, blocks, _, labels = self.memory
        t_s, tdb_s = float(now["tag_s"][0]), float(now["tdb_s"][0])
        rows = Rows(labels, residual, jacobian, variance, blocks, x)
        return self._sensors.fill(self._readings, t_s, tdb_s, rows, self._chosen)

    def _moved(self, size: int, before: int, x: Floats) -> Floats:
        """The last motion, applied to another state."""
        out = np.zeros(size), np.empty((size, before)), np.empty((size, size))
        now, blocks = self.memory[:2]
        move_blocks(self._dynamics, blocks, now[0], _checked(x, (before,)), *out)
        return out[0]

    def _residual_at(self, x: Floats) -> Floats:
        """The last batch's residuals, at another state."""
        x, jacobian = _checked(x, (self.size,)), np.empty_like(self._jacobian)
        residual, variance = np.empty((2, len(jacobian)))
        self._measure_into(residual, variance, jacobian, x, self._chosen)
        return np.asarray(residual[: self._add_readings(residual, jacobian, variance, x)])


def _sources(
    assumptions: Assumptions, broadcast: Broadcast, screen: Screen, vector: StateVector
) -> Sources:
    settings, count = assumptions.settings, len(screen.system)
    rays = new_table(
        Ray, count, epoch=-2, seen_s=-math.inf, traced_m=math.nan, arc=-1, ambiguity=-1
    )
    delays: list[list[int]] = [[] for _ in range(count)]
    for k, block in enumerate(vector.definitions):
        if block.group in ("ephemeris", "plasma", "ambiguity"):
            rays[block.group][block.satellite] = k
        if block.satellite >= 0:
            rays["end"][block.satellite] = k + 1
        if len(block.on_code):
            affected = (screen.system == block.system) | (np.arange(count) == block.satellite)
            for satellite in np.flatnonzero(affected):
                delays[satellite].append(k)
    rays["usual_sigma_m"] = vector.blocks["sigma"][rays["ephemeris"]]
    code_biases = np.full((count, max(map(len, delays), default=0)), -1)
    for row, blocks in zip(code_biases, delays, strict=True):
        row[: len(blocks)] = blocks
    rules = Rules(
        code="pseudorange" in settings.measurements,
        doppler="doppler" in settings.measurements,
        combine=settings.code == "ionosphere-free",
        combine_tdcp=settings.tdcp_bands == "ionosphere-free",
        code_mask_m=settings.masks.code,
        phase_mask_m=settings.masks.phase,
        least_rise=math.sin(settings.masks.elevation),
        plasma_mean=float(settings.plasma.model != "none"),
        plasma_sigma=settings.plasma.sigma,
    )
    bands = bands_of(broadcast.constellation.band_hz)
    then = new_table(Ray, count, epoch=-2), new_table(Sample, *screen.samples.shape)
    radius_m, sigma_m = assumptions.prior.site_radius_m, settings.height_sigma or math.inf
    return Sources(
        assumptions.vehicle.forces.sky,
        assumptions.mount,
        assumptions.vehicle.in_orbit,
        screen.segment,
        vector.find("earth_orientation"),
        Satellites(broadcast.constellation, bands, rules, code_biases, rays, screen.samples),
        Pair(
            vector.find("clone"), settings.tdcp_span, new_table(Opening, 1, tag_s=math.inf), *then
        ),
        new_table(
            Height, 1, radius_m=radius_m or MOON_RADIUS_M, sigma_m=sigma_m, applied_m2=math.inf
        ),
    )


def _checked(values: Floats, shape: tuple[int, ...]) -> Floats:
    """An array of this shape. A user's filter may have made it, and kernels check nothing."""
    values = np.ascontiguousarray(values, float)
    if values.shape != shape:
        raise InputError(
            f"filter.kind: the filter gave an array of shape {values.shape} where {shape} was due: "
            "try it with `filters.check_filter`"
        )
    return values
