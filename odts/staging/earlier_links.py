"""The links that the first release found for a scenario, so that their delays still serve."""

from collections.abc import Iterator

from odts.scenario.loading import load
from odts.scenario.schema import Scenario
from odts.simulation.links import TrackedLinks
from odts.simulation.world import build_world

EARLIER_KEYS = {
    "truth": {"tide": False, "earth_gravity_degree": 0, "solar_flux": None},
    "gnss.link_budget": "nominal",
    "receiver.front_end": {"loss": "1.6 dB", "l5_loss": None, "noise_temperature": "168 K"},
    "receiver.tracking": {"acquisition_time": "0 s", "channels": None},
}
_EARLIER_ELFO_EPOCH = "2026-01-01T02:00:00 UTC"


def earlier_links(scenario: Scenario) -> Iterator[tuple[Scenario, TrackedLinks]]:
    """Each set of links that the scenario may have had, with the scenario to run on them.

    The shipped `elfo` had another epoch in the first release. A scenario with its present epoch may
    have inherited it, and so is tried at the earlier one too.
    """
    candidates = [scenario]
    if scenario.epoch == load("elfo").epoch:
        candidates.append(load(scenario, {"epoch": _EARLIER_ELFO_EPOCH}))
    for candidate in candidates:
        links = build_world(load(candidate, EARLIER_KEYS), trace=False).links
        assert links is not None
        yield candidate, links
