"""The delays file, from ODTS or from another tool, and the warnings of a run that uses it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from measurement.arrays import Floats, Ints
from measurement.constants import L1_HZ
from measurement.errors import InputError
from measurement.plasma.delays import Delays
from odts.results.provenance import file_hashes
from odts.scenario.schema import Plasma, Scenario
from odts.simulation.links import TrackedLinks
from odts.simulation.world import SuppliedDelays, World, build_world
from odts.staging.earlier_links import earlier_links
from odts.staging.link_file import (
    LINKS,
    SAME_TIME_S,
    key_columns,
    links_hash,
    plasma_metadata,
    require_simulation,
    stated_plasma,
    time_metadata,
)
from odts.staging.sheet import Sheet, SheetFormat, name_link, read_sheet, write_sheet
from odts.support.progress import Progress

LARGEST_M = 1e4  # far past any real delay: what exceeds it is a filler, or in another unit

_TERMS = {  # in the order of the fields of `Delays`
    "first_order_m": ("m", "L1 code delay in 1/f^2, on the straight line"),
    "second_order_m": ("m", "L1 code delay in 1/f^3"),
    "third_order_m": ("m", "L1 code delay in 1/f^4"),
    "bending_path_m": ("m", "how much longer the bent L1 ray is than the straight line"),
    "bending_tec_m": ("m", "what the first-order L1 delay gains on the bent ray"),
}
DELAYS = SheetFormat("delays", _TERMS, optional=tuple(_TERMS)[1:], unneeded=tuple(LINKS.columns))


def write_delays(
    out: Path, links: TrackedLinks, carried_hash: str, plasma: Plasma, terms_m: Floats
) -> None:
    columns = key_columns(links) | dict(zip(_TERMS, terms_m, strict=True))
    metadata = time_metadata(links.epoch) | {"frequency_hz": f"{L1_HZ:.0f}"}
    write_sheet(Sheet(out, columns, carried_hash, metadata | plasma_metadata(plasma)), DELAYS)


class DelayFile:
    """A file's delays, in place of those that a run would trace."""

    def __init__(self, path: str | Path, scenario: Scenario) -> None:
        require_simulation(scenario)
        self._sheet = sheet = read_sheet(Path(path), DELAYS)
        self._sha256 = file_hashes([Path(path).absolute()])
        self._given = [name for name in _TERMS if name in sheet.columns]
        for name in self._given:
            sheet.require(
                np.abs(sheet.columns[name]) < LARGEST_M,
                f"{name} is over {LARGEST_M:,.0f} m: give the delay at L1, in metres",
            )

    def world(self, scenario: Scenario, progress: Progress) -> tuple[Scenario, World]:
        """The scenario's world with these delays, on the links that they were made for."""
        world, wanted = build_world(scenario, progress, trace=False), self._sheet.links_hash
        assert world.links is not None
        for dated, links in earlier_links(scenario) if links_hash(world.links) != wanted else ():
            if links_hash(links) == wanted:
                note = (
                    f"{self._sheet.path} was made for the links of the first release, whose link "
                    "budget was kinder. The run used those links and their C/N0"
                )
                if dated.epoch != scenario.epoch:
                    world = build_world(dated, progress, trace=False)
                    note += f", and their epoch, {links.epoch.iso('UTC')} UTC"
                note += ": make the links and delays again."
                return dated, self.into(replace(world, links=links), note)
        return scenario, self.into(world)

    def into(self, world: World, *notes: str) -> World:
        """The world with these delays, each matched to its link by time and satellite."""
        links, sheet = world.links, self._sheet
        assert links is not None
        if sheet.links_hash != (ours := links_hash(links)):
            raise InputError(
                f"{sheet.path} was made for other links (its hash is {sheet.links_hash[:40]}, and "
                f"this scenario's is {ours}): give the scenario and --set options that "
                "`odts links` had, or make the links and delays again"
            )
        terms_m, rows = np.zeros((len(_TERMS), len(links.satellite))), _link_rows(sheet, links)
        for term_m, name in zip(terms_m, _TERMS, strict=True):
            term_m[rows] = sheet.columns.get(name, 0.0)
        source = SuppliedDelays(self._sha256, ours, self._plasma(), (*self._warnings(), *notes))
        return replace(world, delays=Delays(L1_HZ, *terms_m), supplied=source)

    def _warnings(self) -> Iterator[str]:
        sheet = self._sheet
        text = f"The plasma delays came from the file {sheet.path}, not from truth.plasma."
        if absent := [name for name in _TERMS if name not in self._given]:
            text += f" It has no {', '.join(absent)}, so those terms are left out."
        yield text
        yield from sheet.notes
        if negative := np.count_nonzero(sheet.columns["first_order_m"] < -1e-3):
            yield (
                f"{negative:,} first-order delays in {sheet.path} are negative: they must be those "
                "of code, which plasma always delays, not those of phase."
            )

    def _plasma(self) -> Plasma:
        """The true plasma, as far as the file shows it.

        A run uses it to warn if the truth is too like the filter's own model.
        """
        if not any(self._sheet.columns[name].any() for name in self._given):
            return Plasma(model="none")
        stated = stated_plasma(self._sheet.metadata)
        try:
            if stated.get("model") == "builtin":
                return Plasma.model_validate(stated)
        except ValueError:
            pass
        return Plasma(model="function", function="unknown")


def _link_rows(sheet: Sheet, links: TrackedLinks) -> Ints:
    """The link of each row. Every link must have exactly one."""
    t_s, count = sheet.columns["time_s"], len(links.satellites)
    index = np.searchsorted(links.tag_s, t_s - SAME_TIME_S).clip(max=len(links.tag_s) - 1)
    names, which = np.unique(sheet.columns["satellite"], return_inverse=True)
    number = {name: k for k, name in enumerate(links.satellites)}
    satellite = np.array([number.get(name, -1) for name in names.tolist()])[which]
    theirs, ours = index * count + satellite, links.epoch_index * np.int64(count) + links.satellite
    rows: Ints = np.searchsorted(ours, theirs).clip(max=len(ours) - 1)
    sheet.require(
        (satellite >= 0)
        & (np.abs(links.tag_s[index] - t_s) <= SAME_TIME_S)
        & (ours[rows] == theirs),
        "there is no such link: keep time_s and satellite as the links file has them",
    )
    sheet.require_distinct(rows)
    if len(missing := np.setdiff1d(np.arange(len(ours)), rows, assume_unique=True)):
        first = missing[0]
        link = name_link(
            links.satellites[links.satellite[first]], links.tag_s[links.epoch_index[first]]
        )
        raise InputError(
            f"{sheet.path}: the row for {link} is missing ({len(missing):,} missing of "
            f"{len(ours):,}): give a delay for every link, with 0 where there is none"
        )
    return rows
