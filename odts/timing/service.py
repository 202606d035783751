"""What a user computes from the broadcast messages, set against the truth."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.environment.sky import Sky
from odts.dynamics.proper_time import proper_time_rates
from odts.estimation.run import Estimate
from odts.estimation.state import BIAS, DRIFT
from odts.inputs.prepare import Inputs
from odts.scoring import Errors, errors_of
from odts.timing.forecasts import Forecasts, Schedule
from odts.timing.message import Messages, fit_messages

_VALUES, _RATES = np.array([0, 1, 2, BIAS]), np.array([3, 4, 5, DRIFT])


class Aging(NamedTuple):
    """Each message's prediction, from the instant that it was made. Shape (message, age, ...)."""

    age_s: Floats
    sise: Floats  # of position (m) and velocity (m/s), along the last axis
    sigma: Floats  # the RMS that the covariance gives them


@dataclass(frozen=True)
class Delivery:
    """Arrays have a row for each epoch, which is NaN where no message is scored."""

    schedule: Schedule
    messages: Messages
    age_s: Floats  # since the estimate that the message was made from
    state: Floats  # the eight states, as a user computes them
    errors: Errors
    sigma: Floats  # the RMS of position and velocity SISE, by the prediction's covariance
    parts: dict[str, Floats]  # the SISE of each part of the error, likewise
    aging: Aging


def deliver(
    forecasts: Forecasts,
    estimate: Estimate,
    truth: Floats,
    inputs: Inputs,
    truth_sigma: Floats | None,
) -> Delivery:
    """Fit the messages to the forecasts, evaluate them as a user would, and score that."""
    service, plan, t_s = forecasts.service, forecasts.schedule, inputs.timeline.t_s
    # The message gives the bias's whole slope: the drift, and that of proper time.
    nodes = forecasts.at_nodes.copy()
    node_tdb_s = inputs.timeline.epoch.tdb_offsets_s(forecasts.node_t_s)
    nodes[..., DRIFT] += _proper_rate_m_s(inputs.sky, node_tdb_s, nodes)
    messages = fit_messages(
        nodes[..., _VALUES], nodes[..., _RATES], service.interval, service.terms
    )
    rows = np.flatnonzero(plan.covered)
    which, state = plan.message[rows], np.full_like(truth, np.nan)
    values, rates = messages.evaluate(which, t_s[rows] - plan.start_s[which])
    state[rows[:, None], _VALUES], state[rows[:, None], _RATES] = values, rates
    state[:, DRIFT] -= _proper_rate_m_s(inputs.sky, inputs.timeline.tdb_s, state)

    aged = forecasts.aged_state - truth[forecasts.aged_epoch]
    age_s, at_first = np.full(len(t_s), np.nan), np.full_like(truth, np.nan)
    age_s[rows], at_first[rows] = t_s[rows] - t_s[plan.source[which]], aged[which, 0]
    parts = {
        "estimate": at_first,
        "prediction": forecasts.state - truth - at_first,
        "fit": state - forecasts.state,
    }
    return Delivery(
        plan,
        messages,
        age_s,
        state,
        errors_of(
            replace(estimate, state=state, covariance=forecasts.covariance),
            truth,
            estimate.at_site,
            truth_sigma,
        ),
        _sise(np.einsum("nii->ni", forecasts.covariance)),
        {name: _sise(error**2) for name, error in parts.items()},
        Aging(
            t_s[forecasts.aged_epoch] - t_s[plan.source, None],
            _sise(aged**2),
            _sise(forecasts.aged_variance),
        ),
    )


def _proper_rate_m_s(sky: Sky, tdb_s: Floats, states: Floats) -> Floats:
    rates = proper_time_rates(sky, tdb_s.ravel(), states[..., :6].reshape(-1, 6))
    return np.asarray(C_M_S * rates.reshape(tdb_s.shape))


def _sise(squares: Floats) -> Floats:
    """Position and velocity SISE, from the squared errors or the variances of the eight states."""
    sums = [squares[..., states].sum(axis=-1) for states in (_VALUES, _RATES)]
    return np.asarray(np.sqrt(np.stack(sums, axis=-1).clip(0.0)))
