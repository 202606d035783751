"""The links file: every ray of a scenario, with all that is needed to trace it."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.systems import BAND_NAMES
from odts.inputs.timeline import MAX_EPOCHS
from odts.scenario.loading import as_scenario, input_files
from odts.scenario.schema import Plasma, Scenario
from odts.simulation.links import TrackedLinks
from odts.simulation.world import build_world
from odts.staging.sheet import Sheet, SheetFormat, check_target, write_sheet
from odts.support.notebook import shows_progress
from odts.support.progress import Progress, silent

SAME_TIME_S = 1e-3  # a tenth of the shortest step

_TRANSMITTER = tuple(f"transmitter_{axis}_m" for axis in "xyz")
_RECEIVER = tuple(f"receiver_{axis}_m" for axis in "xyz")
_CN0 = {band: f"cn0_{band.lower()}_dbhz" for band in BAND_NAMES}
_HASHED_RAYS = 8
_HASH_RESOLUTION_M = 10.0

LINKS = SheetFormat(
    "links",
    {
        **dict.fromkeys(_TRANSMITTER, ("m", "GCRS, at emission")),
        **dict.fromkeys(_RECEIVER, ("m", "GCRS, at reception")),
        "tangent_height_m": ("m", "the ray's least height above the Earth"),
        **dict.fromkeys(_CN0.values(), ("dB-Hz", "C/N0; NaN if the band is not held")),
    },
    optional=tuple(_CN0.values())[2:],
)


@shows_progress
def write_links(
    scenario: Scenario | str | Path, out: str | Path, *, progress: Progress = silent
) -> dict[str, Any]:
    """Write a scenario's links as NetCDF (.nc) or CSV, and say what the file holds."""
    scenario = as_scenario(scenario)
    require_simulation(scenario)
    check_target(Path(out), LINKS, input_files(scenario))
    links = build_world(scenario, progress, trace=False).links
    assert links is not None
    if not len(links.satellite):
        raise InputError(
            "no signal is tracked, so there are no links to write: check that the Earth is in "
            "view, and receiver.antenna and receiver.tracking"
        )
    progress("Saving", 0, 1)
    values = (
        *links.transmitter_m.T,
        *links.receiver_m[links.epoch_index].T,
        links.tangent_height_m,
        *links.cn0_dbhz.T,
    )
    metadata = {
        **time_metadata(links.epoch),
        "frame": "GCRS",
        "step_s": repr(scenario.step),
        "links": str(len(links.satellite)),
        **plasma_metadata(scenario.truth.plasma),
    }
    names = *_TRANSMITTER, *_RECEIVER, "tangent_height_m", *(_CN0[band] for band in links.bands)
    columns = key_columns(links) | dict(zip(names, values, strict=True))
    sheet = Sheet(Path(out), columns, links_hash(links), metadata)
    write_sheet(sheet, LINKS)
    return {"file": str(out), "links": len(sheet), "links_hash": sheet.links_hash}


def require_simulation(scenario: Scenario) -> None:
    if scenario.observations is not None:
        raise InputError(
            "observations: this scenario reads recorded measurements, so nothing is simulated: "
            "remove that key, or give the scenario to `odts run` alone"
        )


def links_hash(links: TrackedLinks) -> str:
    """A hash of the epoch, every link's time and satellite, and the ends of a few rays.

    Only a few positions go in, coarsely rounded, so that machines whose last bits differ are
    unlikely to give different hashes.
    """
    rows = np.linspace(0, len(links.satellite) - 1, _HASHED_RAYS).astype(int)[
        : len(links.satellite)
    ]
    ends_m = links.transmitter_m[rows], links.receiver_m[links.epoch_index[rows]]
    digest = hashlib.sha256(str(links.epoch.gps_ns).encode())
    digest.update(np.array(links.satellites, "S3")[links.satellite].tobytes())
    for values in links.tag_s[links.epoch_index] * 1e6, np.array(ends_m) / _HASH_RESOLUTION_M:
        digest.update(np.rint(values).astype("<i8").tobytes())
    return "h" + digest.hexdigest()[:16]  # the letter keeps it text in a spreadsheet


def key_columns(links: TrackedLinks) -> dict[str, Any]:
    return {
        "time_s": links.tag_s[links.epoch_index],
        "satellite": np.array(links.satellites)[links.satellite],
    }


def time_metadata(epoch: Epoch) -> dict[str, str]:
    return {"epoch": epoch.iso("GPS"), "time_scale": "GPS"}


def plasma_metadata(plasma: Plasma) -> dict[str, str]:
    settings = plasma.model_dump(mode="json", exclude_none=True)
    return {f"plasma_{key}": str(value) for key, value in settings.items()}


def stated_plasma(metadata: Mapping[str, str]) -> dict[str, str]:
    """The keys of `truth.plasma` in a file's metadata."""
    keys = (key for key in Plasma.model_fields if f"plasma_{key}" in metadata)
    return {key: metadata[f"plasma_{key}"] for key in keys}


def links_of(sheet: Sheet) -> TrackedLinks:
    """A sheet's links, sorted by time and satellite.

    The receiver's position is NaN at an epoch with no link.
    """
    epoch, step_s, count = _stated(sheet)
    columns = sheet.columns
    index = np.rint(columns["time_s"].clip(0.0, step_s * MAX_EPOCHS) / step_s).astype(np.int64)
    sheet.require(
        np.abs(step_s * index - columns["time_s"]) < SAME_TIME_S,
        f"time_s is not a whole number of steps of {step_s:g} s: write the links again",
    )
    names, satellite = np.unique(columns["satellite"], return_inverse=True)
    sheet.require(np.strings.str_len(columns["satellite"]) == 3, "name the satellite like G05")
    keys = index * len(names) + satellite
    sheet.require_distinct(keys)
    if len(sheet) != count:
        raise InputError(
            f"{sheet.path}: it has {len(sheet):,} rows, but was written with {count:,}: "
            "write the links again"
        )
    order = np.argsort(keys)
    bands = {band: name for band, name in _CN0.items() if name in columns}
    receiver_m = np.full((index.max() + 1, 3), np.nan)
    receiver_m[index[order]] = _stacked(sheet, _RECEIVER, order)
    return TrackedLinks(
        epoch,
        step_s * np.arange(len(receiver_m)),
        receiver_m,
        tuple(names.tolist()),
        index[order],
        satellite[order],
        _stacked(sheet, _TRANSMITTER, order),
        columns["tangent_height_m"][order],
        _stacked(sheet, tuple(bands.values()), order),
        tuple(bands),
    )


def _stacked(sheet: Sheet, names: tuple[str, ...], order: Ints) -> Floats:
    return np.column_stack([sheet.columns[name][order] for name in names])


def _stated(sheet: Sheet) -> tuple[Epoch, float, int]:
    """The epoch, the step (s) and the number of links, from the metadata."""
    metadata = sheet.metadata
    try:
        epoch = Epoch.parse(metadata["epoch"], metadata["time_scale"].upper())
        step_s, count = float(metadata["step_s"]), int(metadata["links"])
        if "version" in metadata and "plasma_model" in metadata and 0.0 < step_s < 1e6:
            return epoch, step_s, count
    except (KeyError, ValueError):
        pass
    raise InputError(
        f"{sheet.path}: its metadata (version, epoch, step and plasma) is missing or damaged: "
        "keep it as `odts links` wrote it"
    )
