"""Where the vehicle and its clock start."""

import math

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.environment.sky import principal_axes
from measurement.errors import InputError
from measurement.links.predict import code_m, predict
from odts.dynamics.thrust import fly
from odts.estimation.assumptions import Assumptions
from odts.estimation.blocks.legs import thrusts_of
from odts.estimation.screening.signals import CODE, RATE
from odts.estimation.sources.batch import Sources, receiver_at
from odts.estimation.state import AGING, BIAS, DRIFT, REPORTED, Now

LARGEST_BIAS_S = 10.0

_UNKNOWN_DRIFT = 1e-5
_AGING_TIME_S = 1e5  # the first aging is what the clock's random run gathers in this time


def first_estimate(assumptions: Assumptions) -> tuple[Floats, Floats]:
    """The vehicle's and the clock's states, and their sigmas. Other blocks bring their own."""
    sigmas, prior = assumptions.settings.initial_sigma, assumptions.prior
    x, sigma = np.zeros((2, BIAS + assumptions.clock_states))
    x[:6], sigma[:3] = prior.state, prior.sigma[0]
    sigma[3:6] = prior.sigma[1] if prior.site_radius_m is None else 0.0
    if prior.clock is None:
        sigma[BIAS], sigma[DRIFT] = C_M_S * LARGEST_BIAS_S, C_M_S * _UNKNOWN_DRIFT
    else:
        x[BIAS], x[DRIFT] = C_M_S * np.array(prior.clock)
        sigma[BIAS], sigma[DRIFT] = C_M_S * sigmas.clock_bias, C_M_S * sigmas.clock_drift
    sigma[AGING:] = C_M_S * math.sqrt(assumptions.clock.q3 * _AGING_TIME_S)
    return x, sigma


def carried(assumptions: Assumptions, state: Floats, tdb_s: Floats) -> Floats:
    """Propagate a MOON_CI state from the first of these times to each, by the filter's forces."""
    forces, reflectivity = assumptions.vehicle.forces, assumptions.settings.reflectivity
    if assumptions.vehicle.in_orbit:
        burns = [(burn.t_s, burn.dv_m_s, burn.axes) for burn in assumptions.burns]
        return fly(forces, state, tdb_s, reflectivity, burns, thrusts_of(assumptions.vehicle.legs))
    fixed = np.array(principal_axes(forces.sky, tdb_s[0])[0]) @ state[:3]
    return np.array([(fixed @ np.array(principal_axes(forces.sky, t))).ravel() for t in tdb_s])


def clock_from_data(
    assumptions: Assumptions, sources: Sources, now: Now, x: Floats, covariance: Floats
) -> tuple[Floats, Floats] | None:
    """Bias (m) and drift (m/s), and their sigmas, from this epoch's medians. None without code.

    Those measurements are used again, so the sigmas are ten times any error that the vehicle's
    state can have put into them: wide enough to carry no information.
    """
    heard, satellites = np.flatnonzero(sources.segment >= 0), sources.satellites
    values, x = satellites.samples["value"][heard], x[:REPORTED].copy()
    if not np.isfinite(values[..., CODE]).any():
        return None
    x[BIAS] = x[DRIFT] = 0.0
    for _ in range(2):
        receiver, constellation = receiver_at(sources, now, x), satellites.constellation
        links = [
            predict(constellation, k, sources.segment[k], receiver, 0.0) for k in heard.tolist()
        ]
        bands = range(values.shape[1])
        modelled_m = [[code_m(constellation, link, band) for band in bands] for link in links]
        x[BIAS] += np.nanmedian(values[..., CODE] - modelled_m)
        if abs(x[BIAS]) > C_M_S * LARGEST_BIAS_S:
            raise InputError(
                f"observations: the first pseudoranges put the clock {x[BIAS] / C_M_S:.3g} s from "
                f"GPS time, and the limit is {LARGEST_BIAS_S:g} s: check their unit and time tags"
            )
    rates = values[..., RATE] - [[link.rate_m_s] for link in links]
    position_m, velocity_m_s = np.sqrt(covariance.diagonal()[:6].reshape(2, 3).max(axis=1))
    drift_sigma = C_M_S * _UNKNOWN_DRIFT
    if np.isfinite(rates).any():
        x[DRIFT], drift_sigma = np.nanmedian(rates), 10.0 * (velocity_m_s + 1e-3 * position_m + 1.0)
    asked = assumptions.settings.initial_sigma
    least = C_M_S * np.array([asked.clock_bias, asked.clock_drift])
    return x[BIAS:], np.maximum(least, [10.0 * (position_m + 100.0), drift_sigma])
