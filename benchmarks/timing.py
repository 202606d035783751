"""The checks of docs/time.md that need many runs: `line`, `holdover` and `message`.

Name some of them, or none for all. They take about five minutes of one core together.
"""

import sys
from collections.abc import Iterator

import numpy as np

import odts
from measurement.constants import C_M_S
from odts.results.summary import summarise
from odts.simulation.world import build_world
from odts.timing.holdover import SIGMAS_AT_95
from odts.trial import Outcome, draw_trial, navigate

OUTAGES = {
    "ocxo": ("{model: ocxo}", "9 h"),
    "csac": ("{model: csac}", "13 h"),
    "rafs": ("{model: rafs}", "4 d"),
    "csac, with wander for its cycle": (
        "{model: csac, temperature: {swing: 0 K, wander: 0.406 K}}",
        "13 h",
    ),
}


def _outcomes(changes: list[str], runs: int) -> Iterator[Outcome]:
    base = odts.load("elfo", changes)
    world = build_world(base)
    for seed in range(1, runs + 1):
        scenario = odts.load(base, {"seed": seed})
        yield navigate(scenario, draw_trial(scenario, world))


def line(runs: int = 10) -> None:
    """A line from bias and rate against the true clock 10 minutes on, in its own sigmas."""
    print("| Line from | Start | Error RMS (m) | RMS in sigmas | Within 3 sigma |")
    errors: dict[str, list] = {"clock_rate": [], "clock_drift": []}
    sigmas, ahead, gains = [], 20, np.array([1.0, 600.0])
    for seed in range(1, runs + 1):
        changes = ["step=30 s", "duration=1.5 orbit", f"seed={seed}"]
        data = odts.run(odts.load("elfo", changes)).data.sel(time=slice(24_000, None))
        state, true_m = data["estimate"].to_numpy()[:-ahead], data["truth"].to_numpy()[ahead:, 6]
        rates = {"clock_rate": data["clock_rate"].to_numpy()[:-ahead], "clock_drift": state[:, 7]}
        for name, rate_m_s in rates.items():
            errors[name].append(state[:, 6] + 600.0 * rate_m_s - true_m)
        sigmas.append(np.sqrt(data["covariance"].to_numpy()[:-ahead, 6:, 6:] @ gains @ gains))
    perilune = abs(np.arange(len(state)) - np.linalg.norm(state[:, :3], axis=1).argmin()) <= ahead
    for name, each in errors.items():
        for label, when in ("anywhere", slice(None)), ("at perilune", perilune):
            error_m, sigma_m = np.array(each)[:, when], np.array(sigmas)[:, when]
            figures = f"{_rms(error_m):.2f} | {_rms(error_m / sigma_m):.2f}"
            print(f"| {name} | {label} | {figures} | {np.mean(abs(error_m) < 3 * sigma_m):.1%} |")


def holdover(runs: int = 100) -> None:
    """The summary's holdover, against the errors of as many real outages."""
    print("| Clock | Limit | Predicted (h) | Monte Carlo (h) | Ratio |")
    for name, (clock, predict) in OUTAGES.items():
        changes = ["step=120 s", "duration=20 h", "score.from=20 h", f"predict={predict}"]
        predicted, errors_m = [], []
        for outcome in _outcomes([*changes, f"receiver.clock={clock}"], runs):
            predicted.append(summarise(outcome)["time"]["holdover_s"])
            last = outcome.trial.world.inputs.timeline.measured - 1
            errors_m.append(outcome.errors.clock_bias[last:])
        bound_ns = SIGMAS_AT_95 * 1e9 * _rms(np.array(errors_m), 0) / C_M_S
        outage_h = 120.0 * np.arange(len(bound_ns)) / 3600
        for limit in predicted[0]:
            passed_h = outage_h[bound_ns > float(limit.removesuffix("_ns"))]
            said_h = np.median([run[limit] for run in predicted]) / 3600
            row = f"| {name} | {limit.replace('_', ' ')} | {said_h:.2f} |"
            if len(passed_h) and passed_h[0] > 0.0:
                print(f"{row} {passed_h[0]:.2f} | {said_h / passed_h[0]:.2f} |", flush=True)
            elif not len(passed_h) and said_h < (whole_h := outage_h[-1]):
                print(f"{row} over {whole_h:.2f} | under {said_h / whole_h:.2f} |", flush=True)


def message(runs: int = 20) -> None:
    """At age 0 the message's SISE is the filter's. Later it grows as the covariance says."""
    fresh = ["step=10 s", "service={interval: 10 s, age: 0 s}"]
    summary = summarise(next(_outcomes(fresh, 1)))
    for name, unit in ("position", "m"), ("velocity", "mm_s"):
        key, service = f"sise_{name}_p997_{unit}", summary["service"]
        worst = service[f"fit_{name}_max_{unit}"]
        print(
            f"{key}: filter {summary[key]:.3f}, message {service[key]:.3f}, fit {worst:.3f} at most"
        )
    aged = ["step=60 s", "duration=3 orbit", "score.from=2 orbit", "service={age: 5 h}"]
    curves = [summarise(outcome)["service"]["by_age"] for outcome in _outcomes(aged, runs)]
    print("| Age (h) | SISE RMS (m) | By the covariance | SISE RMS (mm/s) | By the covariance |")
    keys = (
        "sise_position_rms_m",
        "sigma_position_m",
        "sise_velocity_rms_mm_s",
        "sigma_velocity_mm_s",
    )
    for k in 0, 4, 8, 16, 24:
        figures = " | ".join(
            f"{_rms(np.array([run[key][k] for run in curves])):.3g}" for key in keys
        )
        print(f"| {curves[0]['age_s'][k] / 3600:.0f} | {figures} |")


def _rms(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=axis))


if __name__ == "__main__":
    checks = {"line": line, "holdover": holdover, "message": message}
    for check in sys.argv[1:] or checks:
        checks[check]()
