"""The figures of `summary.json`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S, MOON_RADIUS_M
from measurement.environment.frames import latitude_longitude, to_moon_ci
from odts import scoring
from odts.estimation.kinds import phase_use
from odts.estimation.overlap import Overlap
from odts.estimation.sources.rows import CARRIER, HEIGHT
from odts.estimation.state import BIAS, DRIFT
from odts.results.availability import availability, lasting_s, time_outside
from odts.results.cautions import cautions
from odts.results.evidence import weigh_evidence
from odts.results.phases import phase_figures, touchdown_figures
from odts.results.result import VERSION
from odts.results.service import service_figures
from odts.results.timing import NS_M, final_offsets, time_figures
from odts.scenario.service import Requirement
from odts.scoring import mean, percentile, rms
from odts.trial import Outcome

_MM = 1e-3
_THREE_SIGMAS = 14.16  # chi squared of three axes, at 99.73%
# For each limit: the error that it judges, its unit in keys, and the size of that unit for each.
JUDGED = {
    "position": ("sise_position", "m", 1.0, 1.0),
    "velocity": ("sise_velocity", "mm_s", _MM, _MM),
    "time": ("clock_bias", "ns", NS_M, 1e-9),
}


def summarise(outcome: Outcome) -> dict[str, Any]:
    """A run's summary, without the provenance, which a study finds once and not for each run."""
    scenario, estimate, errors = outcome.scenario, outcome.estimate, outcome.errors
    timeline = outcome.trial.world.inputs.timeline
    scored = timeline.scored()
    nees, nis = (
        mean(errors.nees[scored]),
        mean(scoring.normalised_innovations(estimate, timeline.score_from_s)),
    )
    diverged = scoring.diverged(estimate, errors, scored)
    sise = errors.sise_position[scored], errors.sise_velocity[scored]
    delivery = outcome.delivery
    subject, window = (delivery.errors, delivery.schedule.covered) if delivery else (errors, scored)
    judged = {name: getattr(subject, name)[window] for name, *_ in JUDGED.values()}
    counts = tracked(outcome)[: timeline.measured]
    outside = outside_requirement(scenario.requirement, judged, lasting_s(timeline.t_s)[window])
    summary = {
        "version": VERSION,
        "name": scenario.name,
        "filter": scenario.filter.kind,
        "smoothed": scenario.filter.smoothed,
        "epoch": f"{timeline.epoch.iso('UTC')} UTC",
        "epochs": len(timeline.t_s),
        "score_from_s": timeline.score_from_s,
        "score_until_s": float(timeline.tag_s[-1]),
        "tracked_mean": float(counts.mean()),
        **availability(timeline.tag_s, counts),
        "position_rms_m": rms(errors.position[scored]),
        "velocity_rms_mm_s": rms(errors.velocity[scored], _MM),
        "clock_bias_rms_m": rms(errors.clock_bias[scored]),
        "clock_drift_rms_mm_s": rms(errors.clock_drift[scored], _MM),
        "sise_position_p997_m": percentile(sise[0], 99.7),
        "sise_velocity_p997_mm_s": percentile(sise[1], 99.7, _MM),
        "nees_per_state": nees,
        "nees_states": errors.nees_states,
        "nis_per_measurement": nis,
        "consistency": scoring.consistency(nees, errors.nees_states, nis),
        "diverged": diverged,
        "convergence_time_s": scoring.convergence_time_s(timeline.t_s, errors, scored),
        "requirement": against_requirement(scenario.requirement, judged, diverged)
        | outside
        | {"judges": "message" if delivery else "estimate"},
        "time": time_figures(outcome),
        "measurements": _counts(outcome),
        "noise_scales": estimate.noise_scales,
        "alarms": [{"t_s": alarm.t_s, "text": alarm.text} for alarm in estimate.alarms],
        "final": _final(outcome),
    }
    if outcome.overlaps:
        summary["overlap"] = [_overlap(each) for each in outcome.overlaps]
    if scenario.phases:
        summary["phases"] = phase_figures(outcome, tracked(outcome))
    if touchdown := touchdown_figures(outcome):
        summary["touchdown"] = touchdown
    if delivery:
        summary["service"] = service_figures(outcome, delivery)
    summary["consistency"], doubts = weigh_evidence(outcome, summary)
    return summary | {"warnings": [*doubts, *cautions(outcome, summary)]}


def against_requirement(
    requirement: Requirement, errors: Mapping[str, Floats], diverged: bool
) -> dict[str, Any]:
    """The limits, margins and verdict.

    A margin is the limit less the error at the required percentile, so a negative one fails.
    """
    verdict: dict[str, Any] = {"percentile": requirement.percentile, "source": requirement.source()}
    margins = []
    for name, (error, unit, error_size, limit_size) in JUDGED.items():
        limit = margin = None
        if getattr(requirement, name) is not None:
            limit = getattr(requirement, name) / limit_size
            reached = percentile(errors[error], requirement.percentile, error_size)
            margins.append(margin := None if reached is None else limit - reached)
        verdict[f"{name}_limit_{unit}"], verdict[f"{name}_margin_{unit}"] = limit, margin
    known = [margin for margin in margins if margin is not None]
    met = all(margin >= 0.0 for margin in known) if known == margins else None
    return verdict | {"met": False if diverged else met}


def outside_requirement(
    requirement: Requirement, errors: Mapping[str, Floats], spans_s: Floats
) -> dict[str, float | None]:
    """For what share of the time any error is over its limit, and the longest such stretch.

    `errors` are in the order of time, and each lasts for its entry in `spans_s`.
    """
    shares = [
        errors[error] / error_size / (limit / limit_size)
        for name, (error, _, error_size, limit_size) in JUDGED.items()
        if (limit := getattr(requirement, name)) is not None
    ]
    return time_outside(np.max(shares, axis=0), spans_s)


def tracked(outcome: Outcome) -> Floats:
    """How many satellites the receiver reports at each epoch."""
    observations = outcome.trial.observations
    new = np.diff(observations.satellite, prepend=-1) != 0
    new[observations.offset[observations.offset < len(new)]] = True
    counts = np.diff(np.concatenate([[0], np.cumsum(new, dtype=np.int32)])[observations.offset])
    return np.pad(counts.astype(float), (0, len(outcome.estimate.t_s) - len(counts)))


def _counts(outcome: Outcome) -> dict[str, dict[str, int]]:
    rows, counts = outcome.estimate.residuals, {}
    for k, source in enumerate(outcome.estimate.sources):
        if k == HEIGHT or (k == CARRIER and phase_use(outcome.scenario.filter) != "carrier"):
            continue
        weight = rows["weight"][rows["source"] == k]
        counts[source.name] = {
            "used": int(np.sum(weight > 0.0)),
            "rejected": int(np.sum(weight == 0.0)),
            "down_weighted": int(np.sum((weight > 0.0) & (weight < 1.0))),
        }
    return counts


def _overlap(overlap: Overlap) -> dict[str, Any]:
    t_s, carried_s, difference_m, covariance_m2 = overlap
    squared = float(difference_m @ np.linalg.solve(covariance_m2, difference_m))
    return {
        "t_s": t_s,
        "carried_s": carried_s,
        "difference_m": float(np.linalg.norm(difference_m)),
        "sigma_m": float(np.sqrt(covariance_m2.trace())),
        "nees_per_state": squared / 3.0,
        "agrees": squared < _THREE_SIGMAS,
    }


def _final(outcome: Outcome) -> dict[str, Any]:
    """The last epoch at which the filter had an estimate, in MOON_CI."""
    estimate = outcome.estimate
    last = int(np.flatnonzero(np.isfinite(estimate.state[:, 0])).max(initial=0))
    state, covariance = estimate.state[last], estimate.covariance[last, :3, :3]
    error = state[:3] - outcome.trial.truth[last, :3]
    up = state[:3] / np.linalg.norm(state[:3])
    level = np.eye(3) - np.outer(up, up)
    figures = {
        "t_s": estimate.t_s[last],
        "position_m": state[:3],
        "velocity_m_s": state[3:6],
        "clock_bias_s": state[BIAS] / C_M_S,
        "clock_drift": state[DRIFT] / C_M_S,
        "position_sigma_m": np.sqrt(np.trace(covariance)),
        "horizontal_sigma_m": np.sqrt(np.trace(level @ covariance @ level)),
        "error_m": np.linalg.norm(error),
        "horizontal_error_m": np.linalg.norm(level @ error),
        **final_offsets(outcome, last),
    }
    if estimate.at_site:
        epoch = outcome.trial.world.inputs.timeline.epoch
        fixed_m = state[:3] @ to_moon_ci("MOON_ME", epoch, epoch.tdb_offsets_s(estimate.t_s[last]))
        figures["latitude_deg"], figures["longitude_deg"] = np.degrees(latitude_longitude(fixed_m))
        figures["height_m"] = np.linalg.norm(state[:3]) - MOON_RADIUS_M
    return {
        name: value.tolist() if np.isfinite(value).all() else None
        for name, value in figures.items()
    }
