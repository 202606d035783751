"""The point fix: a position and a clock from each epoch's code alone."""

from collections import Counter
from dataclasses import replace

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import C_M_S
from measurement.environment.frames import east_north_up
from measurement.errors import InputError
from measurement.formats.navigation import Navigation
from measurement.formats.skips import taking_notes
from measurement.formats.source import PathLike, Paths
from measurement.observations import Observations
from measurement.positioning import least_squares as lsq
from measurement.positioning.emission import at_reception_m
from measurement.positioning.ground import (
    GroundLinks,
    above_mask,
    describe,
    model_links,
    troposphere_m,
)
from measurement.positioning.options import FixOptions
from measurement.positioning.result import Fix
from measurement.positioning.session import Session, open_session
from measurement.systems import LETTERS
from measurement.terrestrial.geodesy import geodetic

_BARE_SIGMA_M = 60.0  # of a range with no atmosphere taken out, down to the horizon


def point_fix(
    observations: PathLike | Observations,
    navigation: Paths | Navigation | None,
    precise: Paths | None = None,
    options: FixOptions | None = None,
) -> Fix:
    """Solve every epoch of a receiver on or near the Earth, each from the Earth's centre.

    `precise` is SP3 files with any clock files. They then give the orbits and clocks, and
    `navigation` gives only the group delays and the ionosphere.
    """
    with taking_notes() as notes:
        session = open_session(observations, navigation, precise, options or FixOptions())
    session = replace(session, warnings=(*session.warnings, *notes))
    epochs, sigmas = len(session.observations.tag_s), session.options.outlier_sigmas
    code_m, sent = session.ranges.code_m, session.emissions

    # Without the atmosphere the position is near enough for every other term, and for the mask.
    bare_m = code_m - sent.clock_m
    bare = _problem(session, bare_m, np.full_like(code_m, _BARE_SIGMA_M))
    cold = lsq.Solution(
        np.zeros((epochs, 3 + bare.clocks)), np.full(epochs, lsq.SOLVED), np.ones(len(code_m), bool)
    )
    rough = lsq.solve(bare, cold, sigmas)
    _require_an_epoch(session, rough)
    session = session.without(~rough.kept, "outlier")
    session = session.without(rough.status[session.ranges.epoch] != lsq.SOLVED, "epoch not solved")
    session = above_mask(session, _positions_m(rough))
    links = model_links(session, _positions_m(rough))

    # Only the troposphere changes by more than a millimetre as the position improves.
    solution = rough._replace(kept=np.isfinite(links.code_residual_m))
    for _ in range(2):
        delay_m = troposphere_m(session, solution.unknowns[:, :3], links.elevation_rad)
        links = replace(links, terms={**links.terms, "troposphere": delay_m})
        problem = _problem(session, links.code_residual_m + links.terms["range"], links.sigma_m)
        solution = lsq.solve(problem, solution, sigmas)
    return _fix(session, links, problem, solution)


def _problem(session: Session, range_m: Floats, sigma_m: Floats) -> lsq.Problem:
    """The least-squares problem, with a clock for each chosen system in the order of `LETTERS`."""
    chosen = "".join(letter for letter in LETTERS if letter in session.options.systems)
    clocks = np.array([chosen.find(name[0]) for name in session.observations.satellites], np.int64)
    ranges, sent = session.ranges, session.emissions
    return lsq.Problem(
        ranges.epoch, clocks[ranges.satellite], sent.position_m, range_m, sigma_m, len(chosen)
    )


def _positions_m(solution: lsq.Solution) -> Floats:
    return np.where(solution.status[:, None] == lsq.SOLVED, solution.unknowns[:, :3], np.nan)


def _failures(solution: lsq.Solution) -> Counter[str]:
    return Counter(lsq.FAILURES[k] for k in solution.status[solution.status != lsq.SOLVED])


def _require_an_epoch(session: Session, solution: lsq.Solution) -> None:
    if (solution.status != lsq.SOLVED).all():
        ranges = f"; ranges left out: {describe(session.left_out)}" if session.left_out else ""
        raise InputError(
            f"no epoch has a fix ({describe(_failures(solution))}{ranges}): a fix needs a receiver "
            "near the Earth, and code with valid orbits from four satellites of one system"
        )


def _fix(session: Session, links: GroundLinks, problem: lsq.Problem, solution: lsq.Solution) -> Fix:
    """The result, without the epochs whose geometric dilution of precision is over the limit."""
    _require_an_epoch(session, solution)
    unknowns, status, kept = solution
    epochs = np.flatnonzero(status == lsq.SOLVED)
    rows = np.flatnonzero(kept & (status[problem.epoch] == lsq.SOLVED))
    counts = lsq.ranges_by_system(problem, kept, len(status))
    covariance, cofactor = lsq.cofactors(problem, unknowns, rows)
    dop = _dop(cofactor, unknowns[epochs, :3], np.argmax(counts[epochs] > 0, axis=1))
    sound = dop["gdop"] <= session.options.max_gdop
    status[epochs[~sound]], epochs = lsq.POOR_GEOMETRY, epochs[sound]
    _require_an_epoch(session, solution)

    solved = status == lsq.SOLVED
    clocks_m = np.where(solved[:, None] & (counts > 0), unknowns[:, 3:], np.nan)
    receiver_m = unknowns[problem.epoch, :3]
    transmitter_m = at_reception_m(problem.transmitter_m, receiver_m)
    final = {
        "range": np.linalg.norm(transmitter_m - receiver_m, axis=1),
        "receiver_clock": clocks_m[problem.epoch, problem.system],
    }
    used = kept & solved[problem.epoch]
    dropped = {"outlier": int((~kept).sum()), "epoch not solved": int((kept & ~used).sum())}
    clocks_s = np.pad(clocks_m[epochs] / C_M_S, ((0, 0), (0, 1)), constant_values=np.nan)
    return Fix(
        epoch=links.epoch,
        tag_s=links.tag_s[epochs],
        position_m=unknowns[epochs, :3],
        covariance_m2=covariance[sound, :3, :3],
        clock_s=clocks_s[np.arange(len(epochs)), np.argmax(counts[epochs] > 0, axis=1)],
        inter_system_bias_s=clocks_s[:, 1] - clocks_s[:, 0],
        satellites_used=counts[epochs].sum(axis=1),
        dop={name: values[sound] for name, values in dop.items()},
        links=replace(links, terms={**links.terms, **final}, transmitter_m=transmitter_m),
        used=used,
        options=session.options,
        left_out={
            "epochs": dict(_failures(solution)),
            "ranges": dict(session.left_out + Counter(dropped)),
            "ephemeris": dict(session.transmitters.left_out),
            "file": dict(session.observations.skipped),
        },
        warnings=session.warnings,
    )


def _dop(cofactor: Floats, position_m: Floats, clock: Ints) -> dict[str, Floats]:
    """Dilutions of precision: geometric, position, horizontal, vertical and time."""
    site = geodetic(position_m)
    up = east_north_up(site.latitude_rad, site.longitude_rad)[:, 2]
    position = np.trace(cofactor[:, :3, :3], axis1=1, axis2=2)
    vertical = np.einsum("ki,kij,kj->k", up, cofactor[:, :3, :3], up)
    time = cofactor[np.arange(len(clock)), 3 + clock, 3 + clock]
    squares = position + time, position, position - vertical, vertical, time
    return dict(zip(("gdop", "pdop", "hdop", "vdop", "tdop"), np.sqrt(squares), strict=True))
