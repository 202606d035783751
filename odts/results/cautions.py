"""What a reader should know before quoting a result."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from measurement.constants import EARTH_RADIUS_M
from measurement.observations import Observations
from odts.dynamics.earth_field import BUILT_IN_DEGREE
from odts.estimation.kinds import phase_use
from odts.estimation.screening.noise import SLOWEST_SAMPLING_S
from odts.inputs.clock import clock_fit_error, feels_temperature
from odts.results.axes import scored_distances_m
from odts.results.service import service_cautions
from odts.scenario.events import Burn, Fault
from odts.scenario.filter import GROUND_SENSORS
from odts.scenario.schema import Scenario
from odts.trial import Outcome

_MANY_REJECTED = 0.05
_VAGUE_M = 10_000.0  # whatever the prior was
_MANY_ALARMS = 3
_LONG_SILENCE_S = 3_600.0
_LOW_EARTH_ORBIT_M = EARTH_RADIUS_M + 2e6


def cautions(outcome: Outcome, summary: Mapping[str, Any]) -> list[str]:
    """The warnings of a run's summary."""
    scenario, supplied = outcome.scenario, outcome.trial.world.supplied
    if supplied:
        truth = scenario.truth.model_copy(update={"plasma": supplied.plasma})
        scenario = scenario.model_copy(update={"truth": truth})
    return [
        *(supplied.notes if supplied else ()),
        *_of_the_run(outcome, summary),
        *service_cautions(outcome, summary),
        *_of_a_low_earth_orbit(outcome),
        *outcome.trial.world.inputs.notes,
        *unrealistic_assumptions(scenario),
        *of_the_settings(scenario),
    ]


def unrealistic_assumptions(scenario: Scenario) -> Iterator[str]:
    """The ways in which a simulation is kinder to the filter than the world would be."""
    if not scenario.simulated:
        return
    truth, settings, receiver = scenario.truth, scenario.filter, scenario.receiver
    propagated = receiver.orbit is not None or receiver.state is not None
    same_plasma = (truth.plasma.model, truth.plasma.kp, truth.plasma.sunspot_number) == (
        settings.plasma.model,
        settings.plasma.kp,
        settings.plasma.sunspot_number,
    )
    turn = truth.earth_orientation_error
    wanders = truth.clock_noise and receiver.clock.model != "lugre"  # whose noise holds everything
    kindnesses = {
        "the truth's gravity is no richer than the filter's": propagated
        and truth.gravity_degree == settings.gravity_degree,
        "the filter starts with the true solar-pressure coefficient": propagated
        and truth.reflectivity == settings.reflectivity,
        "the Moon has no tide": propagated and not truth.tide,
        "the Earth has no flattening": propagated and truth.earth_gravity_degree < 2,
        "the filter's lunar field has no error": propagated and not truth.gravity_error,
        "there is no plasma": truth.plasma.model == "none",
        "the filter knows the true plasma": same_plasma and truth.plasma.model != "none",
        "the transmitters are nominal, not as flown": scenario.gnss.link_budget == "nominal",
        "C/N0 is reported without error": not truth.cn0_noise,
        "the receiver's code biases do not drift": not truth.signal_bias_drift,
        "thermal noise is off": not truth.thermal_noise,
        "the filter has the true GNSS orbits and clocks": not truth.ephemeris_errors,
        "the filter has the Earth's true orientation": not (turn and (turn.ut1 or turn.pole)),
        "the satellites' codes have no biases": not truth.code_biases,
        "the receiver's clock has no noise": not truth.clock_noise,
        "the receiver's clock has no flicker floor": wanders
        and not (truth.clock_flicker and receiver.clock.flicker_floor != 0.0),
        "the receiver's clock does not drift with temperature": wanders
        and not (truth.clock_temperature and feels_temperature(receiver.clock)),
    }
    for text, applies in kindnesses.items():
        if applies:
            yield f"This scenario flatters the filter: {text}."
    if propagated and truth.gravity_degree < settings.gravity_degree:
        yield (
            "The truth's gravity is no richer than the filter's, and lacks terms that the filter "
            "counts on: set truth.gravity_degree above filter.gravity_degree."
        )


def of_the_settings(scenario: Scenario) -> Iterator[str]:
    """Keys that are ignored, or that disagree with one another."""
    settings = scenario.filter
    if "tdcp" in settings.measurements and phase_use(settings) is None:
        yield (
            f"The {settings.kind} filter has no clone, so TDCP was left out. Use ud-cloning for it."
        )
    has_path = scenario.receiver.site or scenario.receiver.ephemeris
    if (
        scenario.observations
        and has_path
        and not (settings.initial_offset or settings.start or scenario.reference)
    ):
        yield (
            "The filter started exactly at the reference that it is scored against. To see it "
            "converge, set filter.initial_offset."
        )
    if settings.initial_offset and settings.start == "data":
        yield "filter.initial_offset has no effect with filter.start: data."
    elif offset := settings.initial_offset:
        offset_m = math.hypot(offset.east, offset.north, offset.up, *offset.position)
        if offset_m > settings.gate * settings.initial_sigma.position:
            yield (
                f"filter.initial_offset is {offset_m:,.0f} m, but filter.initial_sigma.position is "
                f"only {settings.initial_sigma.position:,.0f} m: raise it, or the filter will "
                "hold to its wrong start."
            )
    if settings.plasma.model != "builtin" and any(
        getattr(settings.plasma, key) != type(settings.plasma).model_fields[key].default
        for key in ("kp", "sunspot_number")
    ):
        yield "filter.plasma.kp and sunspot_number have no effect unless its model is builtin."
    if scenario.observations:
        for number, event in enumerate(scenario.events):
            if not (isinstance(event, Burn) and event.known) and event is not scenario.descent:
                yield f"events.{number} is only marked on the plots: it cannot change a recording."
    if (misfit := clock_fit_error(scenario.receiver.clock)) > 0.3:
        yield (
            f"The clock model is up to {misfit:.0%} from receiver.clock.allan: it can only fall, "
            "level out and rise. Check the points."
        )


def _of_a_low_earth_orbit(outcome: Outcome) -> Iterator[str]:
    scenario = outcome.scenario
    if not (scored_distances_m(outcome)[1] < _LOW_EARTH_ORBIT_M).any():
        return
    sides = {"filter": scenario.filter.earth_gravity_degree}
    if not scenario.observations and scenario.receiver.ephemeris is None:
        sides["truth"] = scenario.truth.earth_gravity_degree
    if keys := [
        f"{side}.earth_gravity_degree" for side, n in sides.items() if n <= BUILT_IN_DEGREE
    ]:
        yield (
            "The receiver comes within 2,000 km of the Earth, where its gravity needs about 100 "
            f"degrees: install `odts[earth]`, and raise {' and '.join(keys)}."
        )


def _of_the_run(outcome: Outcome, summary: Mapping[str, Any]) -> Iterator[str]:
    estimate, observations = outcome.estimate, outcome.trial.observations
    counts, final = summary["measurements"], summary["final"]
    vague = (final["position_sigma_m"] or 0.0) > _converged_m(outcome)
    if np.isnan(estimate.state[-1]).any():
        yield f"The filter diverged after {final['t_s']:.0f} s, and has no estimate from then on."
    elif summary["diverged"]:
        yield "The filter diverged: at the end its errors are over five times its sigmas."
    if first := int(np.isfinite(estimate.state[:, 0]).argmax()):
        yield f"There is no estimate before {estimate.t_s[first]:.0f} s, and so no score."
    if outcome.scenario.ground and not any(
        reading.sensor in GROUND_SENSORS for reading in observations.readings
    ):
        yield (
            "No station on the ground made a reading. Check the passes, ground.mask, and that any "
            "TDM is among the observations."
        )
    if not len(observations.satellite) and not observations.readings:
        yield (
            "No signal was tracked, so the estimate is the first guess, propagated. Check that the "
            "Earth is in view, and receiver.antenna and receiver.tracking."
        )
    elif not any(count["used"] for count in counts.values()):
        yield (
            "No measurement was used, so the estimate is the first guess, propagated. Check "
            "filter.measurements and filter.masks."
        )
    elif summary["diverged"] or (vague and len(estimate.alarms) >= _MANY_ALARMS):
        yield _suspects(outcome.scenario)
    elif vague:
        yield _not_converged(outcome, final["position_sigma_m"])
    elif (silence_s := _longest_silence_s(observations)) > _LONG_SILENCE_S:
        yield (
            f"For {silence_s / 3600:.1f} h no signal was tracked, and the estimate was only "
            "propagated."
        )
    tracked = {observations.satellites[k] for k in np.unique(observations.satellite)}
    for number, event in enumerate(outcome.scenario.events):
        if isinstance(event, Fault) and event.satellite not in (None, *tracked):
            yield f"events.{number} has no effect: {event.satellite} was never tracked."
    for name, count in counts.items():
        if count["rejected"] > _MANY_REJECTED * (total := count["used"] + count["rejected"]):
            yield f"The gate rejected {count['rejected'] / total:.0%} of the {name} measurements."
    use = phase_use(outcome.scenario.filter)
    long_enough = summary["score_until_s"] > 3.0 * outcome.scenario.filter.tdcp_span
    if use and long_enough and len(observations.satellite) and not counts[use]["used"]:
        yield (
            "No carrier phase was used. It is missing, under filter.masks, or does not keep step "
            "with Doppler and code."
        )
    if estimate.unusable_rows:
        yield (
            f"{estimate.unusable_rows:,} signals were not used: they are on a band that is not "
            "taken, are flagged unhealthy, or come with no valid or decoded message."
        )
    if (scale := max(estimate.noise_scales.values())) > 1.0:
        yield (
            f"The recording is up to {scale:.1f} times as noisy as the baseline tracking loops, "
            "and was weighted as it is: see `noise_scales` in the summary."
        )
    slow = estimate.interval_s > SLOWEST_SAMPLING_S
    if slow and outcome.scenario.observations and outcome.scenario.filter.measure_noise:
        yield (
            "The recording is sampled too slowly for its noise to be measured. If NIS is well over "
            "1, raise filter.noise_scale."
        )
    if estimate.alarms:
        yield (
            f"The filter had to intervene {len(estimate.alarms)} time(s): see `alarms` in the "
            "summary."
        )


def _longest_silence_s(observations: Observations) -> float:
    heard_s = observations.tag_s[np.diff(observations.offset) > 0]
    heard_s = np.union1d(heard_s, [reading.t_s for reading in observations.readings])
    return float(np.diff(np.r_[0.0, heard_s, observations.tag_s[-1]]).max())


def _suspects(scenario: Scenario) -> str:
    """The warning for a filter that its measurements do not fit, with what to check."""
    receiver, suspects = scenario.receiver, ["filter.initial_sigma"]
    if scenario.observations:
        place = "the signs in receiver.site" if receiver.site else "the receiver's place and frame"
        suspects += [place, "receiver.clock", "that the time tags are in GPS time"]
    elif receiver.ephemeris:
        suspects += ["that receiver.ephemeris is a smooth orbit, with its burns in `events`"]
    else:
        suspects += ["the filter's gravity, clock and noise against the truth's", "`events`"]
    return (
        "The filter has not converged on the measurements, which do not fit what it was told. "
        f"Check {'; '.join(suspects)}."
    )


def _converged_m(outcome: Outcome) -> float:
    """The final position sigma above which a run is said not to have converged.

    That is half the first sigma, up to 10 km, but never less than the requirement.
    """
    half_m = min(0.5 * outcome.estimate.prior.sigma[0], _VAGUE_M)
    return max(half_m, outcome.scenario.requirement.position)


def _not_converged(outcome: Outcome, sigma_m: float) -> str:
    scenario = outcome.scenario
    if scenario.ground and (outcome.estimate.residuals["satellite"] < 0).all():
        cause = "A station measures along one line: track for longer, or from more stations."
    elif not outcome.estimate.at_site:
        cause = (
            "Signals all come from one direction, and the orbit has not yet turned enough to "
            "tell distance from clock bias: run for longer."
        )
    else:
        keys = "receiver.site and " * (not scenario.receiver.site) + "filter.height_sigma"
        cure = "run for longer" if scenario.filter.height_sigma else f"set {keys}"
        cause = (
            "A site does not move, so distance along the line to the Earth looks like clock "
            f"bias: {cure}."
        )
    return f"The position has not converged: its sigma is still {sigma_m:,.0f} m. {cause}"
