"""From a links file to a delays file, pass by pass."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.errors import InputError
from measurement.formats.skips import note
from measurement.plasma.density import Density, GcpmDensity
from odts.results.provenance import file_hashes
from odts.scenario.loading import Overrides, load
from odts.scenario.schema import Plasma, Scenario
from odts.simulation.delays import TERMS, density_model, pass_terms_m, trace_options
from odts.simulation.links import TrackedLinks
from odts.staging.checkpoints import Checkpoints
from odts.staging.delay_file import DELAYS, write_delays
from odts.staging.link_file import LINKS, links_of, stated_plasma
from odts.staging.sheet import Sheet, check_size, check_target, read_sheet
from odts.support.notebook import shows_progress
from odts.support.plugins import NOT_REUSED, NOTICES, module_of
from odts.support.progress import Progress, silent
from odts.support.workers import Here, Processes, answers, check_jobs

# Only a carrier for plasma settings, so that they are checked as a scenario's are.
_ANY_SCENARIO = Scenario.model_validate(
    {"epoch": "2026-01-01 GPS", "duration": "1 h", "receiver": {"orbit": {"a": "9000 km"}}}
)


@shows_progress
def trace_delays(
    links: str | Path,
    out: str | Path,
    overrides: Overrides = (),
    *,
    jobs: int = 1,
    reuse: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Trace a links file into a delays file, reusing any passes that an earlier call finished.

    `overrides` change the file's plasma settings, as in `{"truth.plasma.kp": 7}`. Passes traced
    with a user's own function are reused only if `reuse` says that what it reads is unchanged.
    """
    check_jobs(jobs)
    out = Path(out)
    check_target(out, DELAYS, [Path(links)])
    progress("Reading links", 0, 1)
    sheet = read_sheet(Path(links), LINKS)
    for sentence in sheet.notes:
        note(sentence)
    check_size(out, len(sheet))
    rays, plasma = links_of(sheet), _settings(sheet, overrides)
    density = density_model(plasma)
    trace_options(plasma)
    if isinstance(density, GcpmDensity):
        progress("Sampling GCPM", 0, 1)
        density.grid(rays.epoch)
    passes, store = list(rays.passes()), Checkpoints(out.absolute(), _work_key(rays, plasma))
    if plasma.function and not reuse and (count := store.clear()):
        NOTICES.info(NOT_REUSED, "the passes", count)
    terms_m, resumed = np.zeros((len(TERMS), len(sheet))), 0
    if density is not None:
        resumed = _fill(terms_m, rays, passes, plasma, store, jobs, progress)
    progress("Saving", 0, 1)
    write_delays(out, rays, sheet.links_hash, plasma, terms_m)
    store.clear()
    return {
        "file": str(out),
        "links": len(sheet),
        "links_hash": sheet.links_hash,
        "passes": len(passes),
        "resumed_passes": resumed,
        "plasma": plasma.model_dump(mode="json"),
    }


def _fill(
    terms_m: Floats,
    links: TrackedLinks,
    passes: list[Ints],
    plasma: Plasma,
    store: Checkpoints,
    jobs: int,
    progress: Progress,
) -> int:
    """Fill `terms_m`, and return how many passes came from `store`.

    The others are traced, longest first.
    """

    def take(number: int) -> bool:
        stored_m = store.load(number, len(passes[number]))
        if stored_m is not None:
            terms_m[:, passes[number]] = stored_m
        return stored_m is not None

    pending = sorted((n for n in range(len(passes)) if not take(n)), key=lambda n: -len(passes[n]))
    total = terms_m.shape[1]
    done = total - sum(len(passes[number]) for number in pending)
    progress("Tracing rays", done, total)
    calls = ((_alone(links, passes[number]), plasma, store, number) for number in pending)
    count = 1 if (plasma.function or "").startswith("__main__:") else min(jobs, len(pending))
    with closing(Processes(count, __name__) if count > 1 else Here()) as pool:
        for number in answers(pool, _trace, calls):
            if not take(number):
                raise OSError(f"{store.folder} was changed during the run: run the command again")
            done += len(passes[number])
            progress("Tracing rays", done, total)
    return len(passes) - len(pending)


def _alone(links: TrackedLinks, rows: Ints) -> TrackedLinks:
    """One pass, with nothing else to send to a worker."""
    epochs = links.epoch_index[rows]
    return replace(
        links,
        tag_s=links.tag_s[epochs],
        receiver_m=links.receiver_m[epochs],
        epoch_index=np.arange(len(rows)),
        satellite=links.satellite[rows],
        transmitter_m=links.transmitter_m[rows],
        tangent_height_m=links.tangent_height_m[rows],
        cn0_dbhz=links.cn0_dbhz[rows],
    )


def _trace(links: TrackedLinks, plasma: Plasma, store: Checkpoints, number: int) -> int:
    """Trace one pass into `store`, and return its number."""
    density = _density(plasma, store.key)
    assert density is not None
    try:
        terms_m = pass_terms_m(links, links.epoch_index, density, trace_options(plasma))
    except InputError as error:
        satellite = links.satellites[links.satellite[0]]
        raise InputError(f"the pass of {satellite} from {links.tag_s[0]:g} s: {error}") from None
    store.save(number, terms_m)
    return number


@lru_cache(maxsize=1)
def _density(plasma: Plasma, key: str) -> Density | None:
    """Built once in each process. `key` changes with the content of a grid file."""
    return density_model(plasma)


def _work_key(links: TrackedLinks, plasma: Plasma) -> str:
    """A digest of the rays to the last bit, the settings, and the user's grid or module."""
    module = module_of(plasma.function) if plasma.function else None
    files = [Path(file) for file in (plasma.grid, getattr(module, "__file__", None)) if file]
    about = version("odts"), links.epoch, plasma.model_dump_json(), file_hashes(files)
    digest = hashlib.sha256(repr(about).encode())
    for array in (
        links.tag_s, links.receiver_m, links.epoch_index, links.satellite, links.transmitter_m,
    ):  # fmt: skip
        digest.update(array.tobytes())
    return digest.hexdigest()


def _settings(sheet: Sheet, overrides: Overrides) -> Plasma:
    """The file's plasma settings under the overrides, checked as a scenario's are."""
    overrides = [overrides] if isinstance(overrides, str) else overrides
    overrides = overrides if isinstance(overrides, Mapping) else list(overrides)
    names = [text.partition("=")[0].strip().lower() for text in overrides]
    for name in names:
        if name.split(".")[:2] != ["truth", "plasma"]:
            raise InputError(
                f"--set {name}: only keys under truth.plasma apply to delays: give any other to "
                "`odts links` and `odts run`"
            )
    # The file's settings go in as overrides, so that a grid which has moved can be replaced.
    stated = {f"truth.plasma.{key}": value for key, value in stated_plasma(sheet.metadata).items()}
    if isinstance(overrides, Mapping):
        return load(_ANY_SCENARIO, {**stated, **overrides}).truth.plasma
    typed = [f"{key}={_as_typed(key, value)}" for key, value in stated.items()]
    return load(_ANY_SCENARIO, typed + overrides).truth.plasma


def _as_typed(key: str, value: str) -> str:
    """A value as it would be typed after `--set KEY=`."""
    return value if key.endswith(".grid") else json.dumps(value)
