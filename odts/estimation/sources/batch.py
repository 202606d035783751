"""The built-in sources' part in a step: before the motion, in the batch, and after the update."""

import math
from typing import NamedTuple

from measurement.arrays import Floats, Ints
from measurement.compiled import kernel
from measurement.constants import C_M_S
from measurement.environment.sky import Sky, earth_axes
from measurement.links.endpoint import Endpoint, Mount, receiving_end
from measurement.links.predict import predict, range_partials, rate_partials
from measurement.vectors import vec
from odts.dynamics.proper_time import proper_time_rate
from odts.estimation.sources.code import choose_code, fill_code
from odts.estimation.sources.doppler import choose_doppler, fill_doppler
from odts.estimation.sources.earth_orientation import add_rotation
from odts.estimation.sources.height import Height, choose_height, fill_height
from odts.estimation.sources.phase import (
    Pair,
    choose_carrier,
    choose_tdcp,
    fill_carrier,
    fill_tdcp,
    follow_arc,
)
from odts.estimation.sources.rays import Satellites, follow_message, is_clear, keep_states, note_ray
from odts.estimation.sources.rows import CARRIER, CODE, DOPPLER, HEIGHT, Row, Rows
from odts.estimation.state import BIAS, DRIFT, POSITION, VELOCITY, Block, Now, straying_m2
from odts.estimation.tables import Table


class Sources(NamedTuple):
    """All that the built-in sources need to choose and fill their rows."""

    sky: Sky
    mount: Mount
    in_orbit: bool
    segment: Ints  # the screen's: each satellite's, or -1 if it is not to be used now
    rotation: int  # the first of the three blocks of Earth orientation
    satellites: Satellites
    pair: Pair
    height: Table[Height]


@kernel
def ask_for_states(sources: Sources, blocks: Table[Block], now: Now, hold_s: float) -> None:
    """Say which satellites' blocks are needed in the coming step, and which must start afresh."""
    satellites = sources.satellites
    for satellite, ray in enumerate(satellites.rays):
        segment, ephemeris = sources.segment[satellite], blocks[ray.ephemeris]
        ephemeris.kick = 0.0
        if segment < 0:
            ray.seen_s = ray.seen_s if now.tag_s - ray.seen_s <= hold_s else -math.inf
            continue
        follow_message(satellites.constellation.table, sources.sky, now, segment, ray, ephemeris)
        keep_states(ray, blocks, now, hold_s)
        if ray.ambiguity >= 0:
            follow_arc(satellites, satellite, blocks[ray.ambiguity])


@kernel
def receiver_at(sources: Sources, now: Now, x: Floats) -> Endpoint:
    """The receiving end of this epoch's links, if the state were `x`."""
    position, velocity = vec(x, POSITION), vec(x, VELOCITY)
    rate_m_s = x[DRIFT] + C_M_S * proper_time_rate(sources.sky, now.tdb_s, position, velocity)
    return receiving_end(
        sources.sky, sources.mount, now.tag_s, now.tdb_s, position, velocity, sources.in_orbit,
        x[BIAS], rate_m_s,
    )  # fmt: skip


@kernel
def fill_rows(sources: Sources, now: Now, rows: Rows, chosen: int) -> int:
    """Fill the `chosen` rows at `rows.x`, and change nothing else. Return their number.

    With -1, choose them first. Choosing needs each ray, so it shares the loop that predicts them.
    """
    satellites, pair, labels, height = (
        sources.satellites,
        sources.pair,
        rows.labels,
        sources.height[0],
    )
    choosing, rules, opening = chosen < 0, satellites.rules, pair.opening[0]
    receiver = earlier = receiver_at(sources, now, rows.x)
    earth = earth_then = earth_axes(sources.sky, now.tdb_s)
    if closing := pair_closes(pair, now) and opening.epoch >= 0:
        clone, earth_then = rows.blocks[pair.clone].first, earth_axes(sources.sky, opening.tdb_s)
        earlier = receiving_end(
            sources.sky, sources.mount, opening.tag_s, opening.tdb_s, vec(rows.x, clone),
            vec(opening.velocity, POSITION), sources.in_orbit, rows.x[clone + 3],
            receiver.bias_rate_m_s,
        )  # fmt: skip
    n = 0
    chosen = choose_height(height, straying_m2(now), labels, n) if choosing else chosen
    if chosen and labels[n].source == HEIGHT:
        fill_height(height, rows, n)
        n += 1
    for satellite, segment in enumerate(sources.segment):
        if segment < 0:
            continue
        ray = satellites.rays[satellite]
        link = predict(satellites.constellation, satellite, segment, receiver, ray.windup_cycles)
        if choosing:
            note_ray(rules, now.tag_s, link, ray)
            ray.epoch = now.epoch
            if rules.code and is_clear(rules, ray):
                chosen = choose_code(satellites, satellite, labels, chosen)
            if rules.doppler and is_clear(rules, ray):
                chosen = choose_doppler(satellites, satellite, labels, chosen)
            chosen = choose_carrier(ray, satellite, labels, chosen)
            if closing:
                chosen = choose_tdcp(satellites, pair, satellite, labels, chosen)
        while n < chosen and labels[n].satellite == satellite:
            if labels[n].source == CODE:
                fill_code(satellites, link, straying_m2(now), rows, n)
            elif labels[n].source == DOPPLER:
                fill_doppler(satellites, link, rows, n)
            elif labels[n].source == CARRIER:
                fill_carrier(satellites, link, rows, n)
            else:
                then = pair.rays[satellite]
                before = predict(
                    satellites.constellation, satellite, then.segment, earlier, then.windup_cycles
                )
                fill_tdcp(satellites, pair, before, link, rows, n)
                add_rotation(
                    rows, n, sources.rotation, earth_then, before, range_partials(before), -1.0
                )
            partials = rate_partials(link) if labels[n].source == DOPPLER else range_partials(link)
            add_rotation(rows, n, sources.rotation, earth, link, partials, 1.0)
            n += 1
    return n


@kernel
def note_outcome(sources: Sources, row: Row) -> None:
    if row.source == HEIGHT and row.weight > 0.0:
        sources.height[0].applied_m2 = sources.height[0].stage_m2
    if row.source == CARRIER and row.weight == 0.0:  # a slip: the ambiguity starts again
        sources.satellites.rays[row.satellite].arc = -1


@kernel
def pair_closes(pair: Pair, now: Now) -> bool:
    return now.is_epoch and now.tag_s >= pair.opening[0].tag_s + 0.99 * pair.span_s


@kernel
def turn_pair(sources: Sources, now: Now, x: Floats) -> None:
    """After the update: close the pair that is due, or open one if none is open."""
    pair, satellites = sources.pair, sources.satellites
    opening, now.cloning = pair.opening[0], False
    if pair_closes(pair, now):
        opening.tag_s = math.inf
    elif now.is_epoch and pair.clone >= 0 and opening.tag_s == math.inf:
        opening.epoch, opening.tag_s, opening.tdb_s = now.epoch, now.tag_s, now.tdb_s
        now.cloning = True
        for i in range(3):
            opening.velocity[i] = x[VELOCITY + i]
        for satellite, segment in enumerate(sources.segment):
            if segment >= 0:
                pair.rays[satellite] = satellites.rays[satellite]
                for band in range(pair.samples.shape[1]):
                    pair.samples[satellite, band] = satellites.samples[satellite, band]


def forget_satellite(sources: Sources, blocks: Table[Block], satellite: int) -> None:
    """Drop its states, which a fault has spoilt."""
    own = blocks["satellite"] == satellite
    blocks["until_s"][own], blocks["restart"][own] = -math.inf, True
    sources.satellites.rays["seen_s"][satellite] = -math.inf
