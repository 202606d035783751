"""From a receiver's state to its observables."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from measurement.antennas.link_budget import link_budget
from measurement.antennas.phase_centre import receiver_phase_centres, transmitter_phase_centres
from measurement.arrays import Floats
from measurement.constellation.blocks import blocks
from measurement.constellation.table import BEGIN, END, Transmitters
from measurement.environment.frames import to_moon_ci
from measurement.environment.sky import prepare_sky
from measurement.errors import InputError
from measurement.links.batch import Endpoints, Items, itemise
from measurement.links.predict import Constellation
from measurement.model.channels import CAUSES, Channels, Rules, build_channels
from measurement.model.checks import finite_array
from measurement.model.equations import Corrections, Equations
from measurement.model.links import Links
from measurement.model.options import Antennas, Gains, LinkKey, Options
from measurement.model.plasma import Rays, plasma_delays_m
from measurement.model.receivers import Receivers, body_centre_m, later, place_receivers
from measurement.model.times import offsets_s
from measurement.systems import BAND_HZ, band_index

MOST_LINKS = 10_000_000  # epochs x satellites x signals in one call: 6 GB if all are received
_RATE_STEP_S = 0.1  # either way, for the rates of the plasma and antenna terms
_NO_CORRECTIONS = Corrections(None, None, None, None)


class MeasurementModel:
    """The signals that a receiver gets from these transmitters.

    A time is the instant of reception, at which the state holds, in `options.time_scale`: seconds
    after `transmitters.epoch`, or a reading as numpy datetime64 or ISO text.
    """

    def __init__(self, transmitters: Transmitters, options: Options | None = None) -> None:
        self._transmitters = transmitters
        self._options = options = options or Options()
        epoch, names, segments = (
            transmitters.epoch,
            transmitters.satellites,
            transmitters.table.segments,
        )
        span_s = (segments[:, BEGIN].min(), segments[:, END].max()) if len(segments) else (0, 0)
        self._sky = prepare_sky(epoch, *span_s)
        self._rotation = to_moon_ci("MOON_OP" if options.frame == "MOON_OP" else "MOON_CI", epoch)
        self._rules = _rules(options, names)
        self._phase_bias_cycles = self._by_link("phase bias", options.phase_bias_cycles, 0.0)
        ambiguity = options.indices.ambiguity
        self._ambiguity_index = self._by_link("ambiguity", ambiguity, -1.0).astype(np.int64)

        gains, antennas = options.gains or Gains(), options.antennas or Antennas()
        kinds = blocks(names, epoch, antennas.antex)
        self._budget = link_budget(kinds, gains.receiver, gains.transmitter)
        centre_of_mass, hz = transmitters.centre_of_mass, self._rules.band_hz.tolist()
        self._constellation = Constellation(
            transmitters.table,
            transmitter_phase_centres(antennas.antex, names, kinds, epoch, centre_of_mass, hz),
            receiver_phase_centres(antennas.antex, antennas.receiver, antennas.lever_arm_m, hz),
            np.array(hz),
        )

    @property
    def transmitters(self) -> Transmitters:
        return self._transmitters

    @property
    def options(self) -> Options:
        return self._options

    def compute(self, time: ArrayLike, state: ArrayLike, previous: Links | None = None) -> Links:
        """The links of one epoch. `previous`, the epoch before, keeps wind-up continuous."""
        return self._evaluate(np.asarray(time)[None], [state], previous, many_epochs=False)

    def precompute(
        self, times: ArrayLike, states: ArrayLike, previous: Links | None = None
    ) -> Links:
        """The links of many epochs, with one row of `states` for each, or one state for all."""
        return self._evaluate(times, states, previous, many_epochs=True)

    def _evaluate(
        self, times: ArrayLike, given: object, previous: Links | None, many_epochs: bool
    ) -> Links:
        options, epoch, rotation = self._options, self._transmitters.epoch, self._rotation
        times_s = offsets_s(times, epoch, options.time_scale)
        states = self._checked_states(given, len(times_s))
        receivers = place_receivers(options, epoch, self._sky, rotation, times_s, states)
        channels, left_out = self._channels(receivers, times_s)

        ends, before_cycles = receivers.ends, self._last_windup_cycles(previous)
        items, corrections = self._terms(ends, channels, before_cycles, many_epochs)
        rates = self._rates(ends, channels, times_s, before_cycles, many_epochs)
        link = channels.satellite * len(options.signals) + channels.signal
        hz = self._constellation.band_hz[channels.labels[2]]
        bias_cycles, ambiguity = (
            self._phase_bias_cycles.take(link),
            self._ambiguity_index.take(link),
        )
        equations = Equations(options, channels, items, states, hz, bias_cycles, ambiguity)
        terms = {name: equations.terms(name, corrections, rates) for name in options.observables}
        values = np.array([equations.total(parts) for parts in terms.values()]).T
        return Links(
            t_s=ends.t_s,
            offset=np.searchsorted(channels.epoch, np.arange(len(times_s) + 1)),
            satellites=self._transmitters.satellites,
            signals=tuple(options.signals),
            observables=tuple(options.observables),
            satellite=channels.satellite,
            signal=channels.signal,
            values=values,
            sigma=np.array([equations.sigma(name) for name in options.observables]).T,
            jacobian=equations.jacobian(values, rotation),
            terms=terms,
            frequency_hz=hz,
            cn0_dbhz=channels.cn0_dbhz,
            light_time_s=channels.light_time_s,
            converged=channels.converged,
            transmitter_m=items.transmitter_m,
            left_out=left_out,
        )

    def _channels(self, receivers: Receivers, times_s: Floats) -> tuple[Channels, dict[str, int]]:
        bodies = self._options.occluding
        spheres = np.empty((len(times_s), len(bodies), 6))
        for k, body in enumerate(bodies):
            spheres[:, k, :3] = body_centre_m(body, receivers, self._rotation, times_s)
            spheres[:, k, 3:] = body.radius_m, body.surface_band_m, body.least_elevation_rad
        channels, counts = build_channels(
            self._transmitters.table, self._budget, self._rules, receivers.ends, spheres
        )
        if not channels.converged.all():
            warnings.warn(
                f"the light time of {np.sum(~channels.converged)} links did not converge (see "
                "`converged`): raise light_time_max_iterations or light_time_tolerance_s",
                RuntimeWarning,
                stacklevel=4,
            )
        left_out: dict[str, int] = {}
        causes = *CAUSES, *(f"behind {body.name}" for body in bodies)
        for cause, count in zip(causes, counts.tolist(), strict=True):
            if count:
                left_out[cause] = left_out.get(cause, 0) + count
        return channels, left_out

    def _terms(
        self, ends: Endpoints, channels: Channels, before_cycles: Floats, many_epochs: bool
    ) -> tuple[Items, Corrections]:
        options, constellation, found = self._options, self._constellation, _NO_CORRECTIONS
        paths = channels.labels, channels.light_time_s
        items = itemise(constellation, ends, *paths, options.relativistic, before_cycles)
        if options.plasma:
            rays = Rays(
                self._transmitters.epoch,
                ends.t_s[channels.epoch],
                np.array(self._transmitters.satellites, dtype=str)[channels.satellite],
                constellation.band_hz[channels.labels[2]],
                items.transmitter_m.copy(),
                ends.position[channels.epoch],
            )
            code_m, phase_m = plasma_delays_m(
                options.plasma, rays, many_epochs, options.relativistic
            )
            found = found._replace(plasma_code_m=code_m, plasma_phase_m=phase_m)
        if options.antennas:
            windup = items.windup_cycles if options.antennas.windup else None
            found = found._replace(antenna_m=items.code_m["antenna"], windup_cycles=windup)
        return items, found

    def _rates(
        self,
        ends: Endpoints,
        channels: Channels,
        times_s: Floats,
        before_cycles: Floats,
        many_epochs: bool,
    ) -> Corrections:
        """Central differences of the corrections. The specification leaves them out of Doppler."""
        options = self._options
        wanted = options.relativistic and "doppler" in options.observables
        if not (wanted and (options.plasma or options.antennas)):
            return _NO_CORRECTIONS
        ahead, behind = (
            self._terms(
                later(ends, options, self._rotation, times_s, step_s),
                channels,
                before_cycles,
                many_epochs,
            )[1]
            for step_s in (_RATE_STEP_S, -_RATE_STEP_S)
        )
        changes = [
            None if a is None or b is None else a - b for a, b in zip(ahead, behind, strict=True)
        ]
        if changes[-1] is not None:
            changes[-1] -= np.rint(changes[-1])  # wind-up is known but for whole cycles
        return Corrections._make(None if c is None else c / (2.0 * _RATE_STEP_S) for c in changes)

    def _last_windup_cycles(self, previous: Links | None) -> Floats:
        cycles = np.full(len(self._transmitters.satellites), math.nan)
        if previous is not None and previous.satellites != self._transmitters.satellites:
            raise InputError("`previous` is of other satellites: give links from this model")
        if previous is not None and len(previous) and "phase" in previous.terms:
            rows = previous.rows(-1)
            cycles[previous.satellite[rows]] = previous.terms["phase"]["windup"][rows]
        return cycles

    def _checked_states(self, given: object, epochs: int) -> Floats:
        if epochs * self._rules.band.size > MOST_LINKS:
            raise InputError(
                f"{epochs:,} epochs may hold over {MOST_LINKS:,} links: split the times into blocks"
            )
        needed = max(self._options.indices.used()) + 1
        try:
            states = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError("the states are not numbers in rows: give a numpy array") from None
        if states.ndim == 0 or states.shape[-1] < needed:
            raise InputError(
                f"a state needs {needed} entries for {self._options.indices}: give position, "
                "velocity, clock bias and drift, or change the indices"
            )
        return finite_array("the array of states", states, (epochs, states.shape[-1]))

    def _by_link(
        self, what: str, given: float | Mapping[LinkKey, float] | None, absent: float
    ) -> Floats:
        """A value for each satellite and signal. A signal's entry overrides its satellite's."""
        names, signals = self._transmitters.satellites, list(self._options.signals)
        table = np.full((len(names), len(signals)), absent)
        if isinstance(given, Mapping):
            for key in sorted(given, key=lambda key: isinstance(key, tuple)):
                name, *signal = key if isinstance(key, tuple) else (key,)
                if name not in names or not set(signal) <= set(signals):
                    raise InputError(f"the {what} of {key!r} is for no link: remove or correct it")
                columns = signals.index(signal[0]) if signal else slice(None)
                table[names.index(name), columns] = given[key]
        elif given is not None:
            table[:] = given
        return finite_array(f"the {what}", table, table.shape)


def _rules(options: Options, satellites: tuple[str, ...]) -> Rules:
    """Their bands are L1, L5, and any others in use."""
    bands = [band_index(name, signal) for name in satellites for signal in options.signals]
    used = sorted({0, 1, *bands} - {-1})
    columns = np.array([used.index(band) if band >= 0 else -1 for band in bands], np.int64)
    return Rules(
        float(options.light_time_tolerance_s),
        int(options.light_time_max_iterations),
        math.nan if options.min_cn0_dbhz is None else float(options.min_cn0_dbhz),
        columns.reshape(len(satellites), len(options.signals)),
        2 if options.gains else 0,
        np.array(BAND_HZ)[used],
    )
