"""Which navigation message is in force when.

A message's *toe* is the reference time of its orbit. Times are GPS seconds after the epoch.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import C_M_S
from measurement.constellation.decoding import Reception
from measurement.constellation.fitting import MARGIN_S
from measurement.constellation.health import EVERY_BAND, unhealthy_bands
from measurement.constellation.kepler import Messages, message_clock, message_position_m, of_system
from measurement.constellation.services import SERVICES, Service
from measurement.environment.time import Epoch
from measurement.formats.navigation import NO_ACCURACY_M

_LONGEST_FIT_S = 146 * 3_600.0
_GRACE_S = 3_600.0  # RTKLIB uses a Galileo message for this long past its life
_NEIGHBOUR_S = 21_600.0
_DISAGREEMENT_M = 1_000.0
_IDENTIFYING_FIELDS = ["satellite", "toe_s", "source", "health", "af0", "m0"]


class Schedule(NamedTuple):
    """Intervals, in order of satellite and time, with the message that serves each."""

    message: Ints
    begin_s: Floats
    end_s: Floats
    unhealthy: Ints  # a bit for each band
    left_out: Counter[str]


def distinct(messages: Messages) -> Messages:
    """The first-sent copy of each message, in order of satellite and toe."""
    sent_s = np.zeros(len(messages))
    for letter, service in SERVICES.items():
        own = of_system(messages, letter)
        sent_s[own] = _plausible_sent_s(messages[own], service)
    m = messages[np.lexsort([sent_s, *(messages[name] for name in reversed(_IDENTIFYING_FIELDS))])]
    return np.asarray(
        m[np.append(True, m[_IDENTIFYING_FIELDS][1:] != m[_IDENTIFYING_FIELDS][:-1])[: len(m)]]
    )


def impossible(messages: Messages) -> Bools:
    """Messages that describe no orbit of a navigation satellite."""
    numbers = [name for name in messages.dtype.names or () if name[:2] in ("af", "cu", "cr", "ci")]
    numbers += ["toc_s", "toe_s", "i0", "omega0", "omega", "m0", "delta_n", "idot", "omega_dot"]
    finite = np.all([np.abs(messages[name]) < 1e12 for name in numbers], axis=0)
    size, shape = messages["sqrt_a"], messages["e"]
    return np.asarray(~(finite & (size > 4e3) & (size < 7e3) & (shape >= 0.0) & (shape < 0.5)))


def contradicted(messages: Messages, epoch: Epoch) -> Bools:
    """Which of these `distinct` messages lie a kilometre from neighbours that agree.

    Merged files hold the odd message under another satellite's number. A manoeuvre or a clock reset
    is not caught by this, as the messages on each side of it support one another.
    """
    supported = np.zeros(len(messages), bool)
    pairs = []
    for lag in (1, 2):
        a, b = messages[:-lag], messages[lag:]
        near = (a["satellite"] == b["satellite"]) & (b["toe_s"] - a["toe_s"] <= _NEIGHBOUR_S)
        first = np.flatnonzero(near & ~(supported[:-lag] & supported[lag:]))
        a, b = a[first], b[first]
        t_s = (a["toe_s"] + b["toe_s"]) / 2.0
        orbit_m = message_position_m(a, epoch, t_s) - message_position_m(b, epoch, t_s)
        clock_m = C_M_S * (message_clock(a, t_s)[0] - message_clock(b, t_s)[0])
        agree = np.linalg.norm(orbit_m, axis=1) + np.abs(clock_m) < _DISAGREEMENT_M
        supported[first[agree]] = supported[first[agree] + lag] = True
        pairs += [(first, first + lag), (first + lag, first)]
    outvoted = np.zeros_like(supported)
    for one, other in pairs:
        outvoted[one[supported[other]]] = True
    return outvoted & ~supported


def schedule(
    messages: Messages, spare: Bools, start_s: float, end_s: float, selection: str | Reception
) -> Schedule:
    """Choose among `distinct` messages, by the rule `received` or `nearest`, or as they were read.

    The `spare` ones are of a second kind, which serves where the first has nothing usable. A
    signal is unhealthy if the message in force of either kind says so.
    """
    spans_s, (owner, *held) = _spans(messages, spare, start_s, end_s, selection)
    begin_s, until_s, first_expiry_s = spans_s
    flags, void = unhealthy_bands(messages)
    void |= messages["accuracy_m"] >= NO_ACCURACY_M
    flags, void = np.append(flags, 0), np.append(void, True)  # index -1 stands for no message
    unhealthy = flags[held[0]] | flags[held[1]]
    first, second = (np.where(void[its] | (unhealthy == EVERY_BAND), -1, its) for its in held)
    chosen = np.where(first >= 0, first, second)

    inside = (until_s > start_s) & (begin_s < end_s)
    lost, heard = inside & (chosen < 0), np.maximum(*held) >= 0
    causes = {
        "unhealthy": lost & (unhealthy != 0),
        "unhealthy on a signal": inside & ~lost & (unhealthy != 0),
        "of no stated accuracy": lost & heard & (unhealthy == 0),
    }
    left_out = Counter({cause: len(set(owner[its].tolist())) for cause, its in causes.items()})
    stale = lost & ~heard & (begin_s >= first_expiry_s)
    left_out["stale"] = int(stale[_runs(owner, stale)[0]].sum())

    starts, stops = _runs(owner, chosen, unhealthy)
    starts, lasts = starts[chosen[starts] >= 0], stops[chosen[starts] >= 0] - 1
    return Schedule(chosen[starts], begin_s[starts], until_s[lasts], unhealthy[starts], left_out)


def _spans(
    messages: Messages, spare: Bools, start_s: float, end_s: float, selection: str | Reception
) -> tuple[Floats, Ints]:
    """Each satellite's time, cut wherever a message may begin or cease to serve.

    Gives each span's begin, its end, and when its satellite's first message expires; and then the
    satellite's number, and the message in force of each of the two kinds.
    """
    spans_s, held = [np.zeros((3, 0))], [np.zeros((3, 0), np.int64)]
    ends_s = start_s - MARGIN_S, end_s + MARGIN_S
    rule = _nearest if selection == "nearest" else _received
    names, owner = np.unique(messages["satellite"], return_inverse=True)
    for k, name in enumerate(names.tolist()):
        own = np.flatnonzero(owner == k)
        kinds = [rows for rows in (own[~spare[own]], own[spare[own]]) if len(rows)]
        lives = [rule(messages.take(rows), SERVICES[name[0]]) for rows in kinds]
        if isinstance(selection, Reception):
            lives = [_as_read(selection, name, *life) for life in lives]
        times_s = np.concatenate([ends_s, *(side for life in lives for side in life[:2])])
        edges = np.unique(times_s.clip(*ends_s))
        found = [_in_force(rows, *life, edges) for rows, life in zip(kinds, lives, strict=True)]
        expiry_s = np.full(len(edges) - 1, min(life[1].min() for life in lives))
        spans_s.append(np.array([edges[:-1], edges[1:], expiry_s]))
        held.append(np.array([np.full(len(expiry_s), k), found[0], found[-1]]))
    return np.hstack(spans_s), np.hstack(held)


def _runs(*columns: Ints | Bools) -> tuple[Ints, Ints]:
    """Where each run of equal rows starts, and where it stops."""
    changes = np.flatnonzero(np.diff(np.array(columns), prepend=-2, append=-2).any(axis=0))
    return changes[:-1], changes[1:]


def _in_force(rows: Ints, begin_s: Floats, end_s: Floats, rank: Ints, edges_s: Floats) -> Ints:
    """Between each two edges, the most preferred of `rows` that may serve; -1 if there is none."""
    low, high = edges_s.searchsorted([begin_s[rank], end_s[rank]]).tolist()
    chosen = np.full(len(edges_s) - 1, -1)
    for row, first, stop in zip(rows[rank].tolist(), low, high, strict=True):
        chosen[first:stop] = row
    return chosen


def _life_s(messages: Messages, service: Service) -> tuple[Floats, Floats]:
    """The ends of the fit interval."""
    half_s = np.fmin(np.fmax(messages["fit_s"], 0.0), _LONGEST_FIT_S) / 2.0
    half_s *= not service.forwards
    toe_s, (first_s, last_s) = messages["toe_s"], service.life_s
    return toe_s + np.minimum(first_s, -half_s), toe_s + np.maximum(last_s, half_s)


def _plausible_sent_s(messages: Messages, service: Service) -> Floats:
    """The sent time, or infinity where it is missing or cannot be the first one.

    A file gives the time at which some station heard the message. A fit around toe is on air by
    then, whoever heard it.
    """
    begin_s, _ = _life_s(messages, service)
    sent_s = messages["sent_s"]
    latest_s = messages["toe_s"] + service.forwards * (service.life_s[1] + _GRACE_S)
    return np.where((sent_s >= begin_s - 60.0) & (sent_s < latest_s), sent_s, np.inf)


def _received(messages: Messages, service: Service) -> tuple[Floats, Floats, Ints]:
    """When each message may serve, and the messages from the least to the most preferred."""
    sent_s = _plausible_sent_s(messages, service)
    sent_s = np.where(np.isfinite(sent_s), sent_s, messages["toe_s"] + service.sent_s)
    begin_s, end_s = _life_s(messages, service)
    return np.maximum(sent_s, begin_s), end_s, np.argsort(sent_s, kind="stable")


def _as_read(
    reception: Reception, satellite: str, begin_s: Floats, end_s: Floats, rank: Ints
) -> tuple[Floats, Floats, Ints]:
    """The same messages, each from when it was read. One is on air until the next is."""
    replaced_s = np.full(len(rank), np.inf)
    replaced_s[rank[:-1]] = begin_s[rank[1:]]
    return reception.read_s(satellite, begin_s, np.minimum(replaced_s, end_s)), end_s, rank


def _nearest(messages: Messages, service: Service) -> tuple[Floats, Floats, Ints]:
    """The nearest toe, as in `seleph` of RTKLIB 2.4.3; of predictions, the nearest past one."""
    toe_s = messages["toe_s"]
    if service.forwards:
        return toe_s, toe_s + service.life_s[1] + _GRACE_S, np.arange(len(toe_s))
    before_s = np.append(-np.inf, toe_s)[np.searchsorted(toe_s, toe_s)]
    reach_s = service.life_s[1] + 1.0
    begin_s = np.maximum(toe_s - reach_s, (before_s + toe_s) / 2.0)
    return begin_s, toe_s + reach_s, np.arange(len(toe_s))
