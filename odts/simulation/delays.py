"""The true plasma delay of every link."""

from dataclasses import fields
from functools import partial

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import L1_HZ
from measurement.plasma.delays import Delays
from measurement.plasma.density import BuiltinDensity, Density, FunctionDensity, GcpmDensity
from measurement.plasma.grid import read_density_grid
from measurement.plasma.passes import trace_pass
from measurement.plasma.tracer import TraceOptions
from odts.scenario.schema import Plasma
from odts.simulation.links import TrackedLinks
from odts.support.plugins import import_object
from odts.support.progress import Progress, silent
from odts.support.workers import in_threads

TERMS = tuple(field.name for field in fields(Delays) if field.name != "frequency_hz")


def density_model(plasma: Plasma) -> Density | None:
    if plasma.grid:
        return read_density_grid(plasma.grid)
    if plasma.function:
        return FunctionDensity(import_object(plasma.function, "truth.plasma.function"))
    if plasma.model == "none":
        return None
    return (GcpmDensity if plasma.model == "gcpm" else BuiltinDensity)(
        plasma.kp, plasma.sunspot_number
    )


def trace_options(plasma: Plasma) -> TraceOptions:
    usual = TraceOptions()
    return TraceOptions(
        plasma.step or usual.step_m,
        plasma.cutoff_radius or usual.cutoff_radius_m,
        plasma.bending,
        plasma.higher_orders,
    )


def trace_links(links: TrackedLinks, plasma: Plasma, progress: Progress = silent) -> Delays:
    """Delays at L1, one for each row of `links`."""
    density, options = density_model(plasma), trace_options(plasma)
    terms, done = np.zeros((len(TERMS), len(links.satellite))), 0
    if density is not None:
        passes = list(links.passes())
        trace = partial(pass_terms_m, links, density=density, options=options)
        safe = isinstance(density, BuiltinDensity)  # another may not expect two threads
        for rows, terms_m in zip(passes, in_threads(trace, passes, safe), strict=True):
            progress("Tracing rays", done, len(links.satellite))
            terms[:, rows], done = terms_m, done + len(rows)
    return Delays(L1_HZ, *terms)


def pass_terms_m(
    links: TrackedLinks, rows: Ints, density: Density, options: TraceOptions
) -> Floats:
    """The L1 delay's terms, shape (term, row), along one pass."""
    epochs = links.epoch_index[rows]
    ends = links.transmitter_m[rows], links.receiver_m[epochs]
    delays = trace_pass(density, links.epoch, links.tag_s[epochs], *ends, L1_HZ, options)
    return np.array([getattr(delays, term) for term in TERMS])


def of_rows(delays: Delays, rows: Ints) -> Delays:
    return Delays(delays.frequency_hz, *(getattr(delays, term)[rows] for term in TERMS))
