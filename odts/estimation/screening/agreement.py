"""Whether code, Doppler and phase tell of the same motion, as they do in the right units.

The filter would take a column with the wrong sign or unit for a wild manoeuvre, and a phase that
runs on another clock than code for a gentle one.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.errors import InputError
from odts.estimation.kinds import phase_use
from odts.estimation.screening.signals import CODE, PHASE, RATE
from odts.estimation.tables import Records
from odts.scenario.filter import Filter

MILLISECOND_M = 1e-3 * C_M_S  # many receivers step their clocks by whole ones

_ROWS = 30_000
_LEAST_STEPS = 20
_LEAST_RATE_M_S = 100.0  # of the faster of two observables: under this, noise blurs their ratio
_LONGEST_STEP_S = 300.0
_TOLERANCE = 0.1  # L1's wavelength on L5 is 25% out
_LEAST_AGREEING = 0.1  # the share of steps; each outlier spoils two
_NEAR_A_JUMP_M = 3_000.0
_LEAST_DRIFT_M_S = 0.002
_SHORTEST_ARC = 16  # samples
_MOST_ARCS, _SLOPES = 64, 200  # that are looked at, in all and on each arc


def check_agreement(samples: Records, bands: Sequence[str], settings: Filter) -> None:
    """Refuse a Doppler or phase that the filter would use, if it hardly ever agrees with code."""
    for band, name in enumerate(bands):
        own = samples[np.flatnonzero(samples["band"] == band)[:_ROWS]]
        own = own[np.argsort(own["satellite"], kind="stable")]
        by_code, by_doppler, by_phase = _rates_m_s(own)
        if "doppler" in settings.measurements and (ratio := _odd_ratio(by_doppler, by_code)):
            raise _refusal(name, "Doppler", ratio, "in hertz and positive on approach", "doppler")
        if phase_use(settings) and (ratio := _odd_ratio(by_phase, by_code)):
            raise _refusal(name, "phase", ratio, "in cycles and grow with range", "tdcp")


def find_drift(samples: Records) -> tuple[float, Floats]:
    """The time from which phase drifts from code, and the rate (m/s) for each observable.

    Without a drift they are inf and zeros. Samples must be sorted by band, satellite and time.
    """
    t_s = samples["tag_s"]
    for from_s in np.linspace(t_s.min(), t_s.max(), 5, endpoint=False) if len(t_s) else ():
        if (drift_m_s := _drift_m_s(samples[t_s >= from_s])).any():
            return from_s, drift_m_s
    return np.inf, np.zeros(3)


def _drift_m_s(samples: Records) -> Floats:
    """How fast each observable drifts from code in these samples; zeros if none does.

    Plasma parts code from phase too, but by another amount on each ray and band. So a drift counts
    only if most arcs share it, and if it is there from the start.
    """
    drift_m_s, arc, t_s = np.zeros(3), samples["arc"], samples["tag_s"]
    edges = np.r_[0, np.flatnonzero(np.diff(arc)) + 1, len(arc)]
    long = np.flatnonzero(np.diff(edges) >= _SHORTEST_ARC)
    long = long[arc[edges[long]] >= 0]
    arcs = [samples[edges[k] : edges[k + 1]] for k in long[:: len(long) // _MOST_ARCS + 1]]
    if not arcs:
        return drift_m_s
    times_s, slopes = zip(*map(_slopes_m_s, arcs), strict=True)
    each_m_s = np.array([median(each) for each in slopes])
    sigma_m_s = np.array(
        [2.0 * median(abs(each - median(each))) / len(each) ** 0.5 for each in slopes]
    )
    shared_m_s = median(each_m_s[sigma_m_s <= median(sigma_m_s)])
    telling = np.flatnonzero(sigma_m_s < 0.15 * abs(shared_m_s))
    early = np.concatenate(times_s) < 0.8 * t_s.min() + 0.2 * t_s.max()
    if (
        abs(shared_m_s) > _LEAST_DRIFT_M_S
        and len(telling) > 2
        and len({arcs[k]["satellite"][0] for k in telling}) > 1
        and np.mean(np.abs(each_m_s[telling] / shared_m_s - 1.0) < 0.25) >= 0.75
        and median(np.concatenate(slopes)[early]) / shared_m_s > 0.5
    ):
        _, by_doppler, by_phase = np.hstack([_rates_m_s(own[:_SLOPES]) for own in arcs])
        follows = (
            np.isfinite(by_doppler).any() and median(by_doppler - by_phase) / shared_m_s > -0.5
        )
        drift_m_s[PHASE], drift_m_s[RATE] = shared_m_s, shared_m_s * follows
    return drift_m_s


def drifting(settings: Filter, drift_m_s: Floats) -> Iterator[tuple[str, int]]:
    """The name and number of each observable that drifts from code, if the filter takes both."""
    used = {RATE: "doppler" in settings.measurements, PHASE: phase_use(settings)}
    for name, observable in ("phase", PHASE), ("Doppler", RATE):
        if drift_m_s[observable] and used[observable] and "pseudorange" in settings.measurements:
            yield name, observable


def median(values: Floats) -> float:
    """Of those that are finite, or 0 if none is."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _slopes_m_s(arc: Records) -> tuple[Floats, Floats]:
    """Times along an arc, and the rate at which phase gains on code from each.

    Each rate is over an eighth of the arc, so a step of code spoils only one in seven.
    """
    lag, every = len(arc) // 8, len(arc) // _SLOPES + 1
    first, last = arc[:-lag:every], arc[lag::every]
    change_m = last["value"] - first["value"]
    return first["tag_s"], (change_m[:, PHASE] - change_m[:, CODE]) / (
        last["tag_s"] - first["tag_s"]
    )


def _rates_m_s(samples: Records) -> Floats:
    """The range rate over each step, in three rows: by code, by Doppler and by phase."""
    code_m, rate_m_s, phase_m = samples["value"].T
    step_s = np.where(np.diff(samples["satellite"]) == 0, np.diff(samples["tag_s"]), np.inf)
    mean_m_s = (rate_m_s[1:] + rate_m_s[:-1]) / 2.0
    rates = np.array([np.diff(code_m) / step_s, mean_m_s, np.diff(phase_m) / step_s])
    apart_m = (rates[1:] - rates[0]) * step_s.clip(max=_LONGEST_STEP_S)
    jump_m = MILLISECOND_M * np.rint(apart_m / MILLISECOND_M)
    rates[1:][(jump_m != 0.0) & (np.abs(apart_m - jump_m) < _NEAR_A_JUMP_M)] = np.nan
    return rates[:, step_s <= _LONGEST_STEP_S]


def _odd_ratio(rate_m_s: Floats, by_code_m_s: Floats) -> str | None:
    """The usual ratio of a rate to that of code, as text, if the two hardly ever agree."""
    telling = np.maximum(np.abs(rate_m_s), np.abs(by_code_m_s)) > _LEAST_RATE_M_S
    telling &= by_code_m_s != 0.0
    if np.count_nonzero(telling) < max(_LEAST_STEPS, np.isfinite(rate_m_s + by_code_m_s).sum() / 4):
        return None
    ratios = rate_m_s[telling] / by_code_m_s[telling]
    if np.mean(np.abs(ratios - 1.0) < _TOLERANCE) >= _LEAST_AGREEING:
        return None
    return f"{round(float(np.median(ratios)), 3) + 0.0:g}"


def _refusal(band: str, what: str, ratio: str, rule: str, key: str) -> InputError:
    return InputError(
        f"observations: on {band}, {what} gives {ratio} times the range rate that the "
        f"pseudoranges give. It must be {rule}, and blank where missing, and they must be in "
        f"metres. Correct the file, or leave `{key}` out of filter.measurements"
    )
