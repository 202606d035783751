"""Four orbits of a world that version 0.1.0 made, with errors that are put into its files.

    git worktree add ../first 213097c && python benchmarks/foreign_world.py ../first [STEP_S] [RUNS]

Its field has the permanent tide, every orbit is turned by 0.3 ms of UT1, and each GPS satellite's
L5 code is given a bias with a sigma of 2 m. The filter is told only the sigma of UT1.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from against_release import command_of

import measurement
import odts
from measurement.constants import EARTH_RATE_RAD_S
from odts.dynamics.gravity import load_coefficients


def write_tidal_field(file: Path, degree: int = 80) -> None:
    gm, radius, cosine, sine = load_coefficients(degree, None)
    cosine = cosine.copy()
    cosine[2, [0, 2]] += -4.05e-8, 7.02e-8
    head = f"earth_gravity_constant {gm!r}\nradius {radius!r}\nmax_degree {degree}\nend_of_head\n"
    terms = zip(*np.tril_indices(degree + 1), strict=True)
    file.write_text(head + "".join(f"gfc {n} {m} {cosine[n, m]} {sine[n, m]}\n" for n, m in terms))


def spoil(folder: Path, seed: int) -> None:
    navigation = measurement.read_navigation(folder / "navigation.rnx")
    navigation.messages["omega0"] += EARTH_RATE_RAD_S * 0.3e-3
    measurement.write_rinex_navigation(folder / "navigation.rnx", navigation)
    seen = measurement.read_observations(folder / "observations.rnx")
    bias_m = 2.0 * np.random.default_rng(seed).standard_normal(len(seen.satellites))
    bias_m *= [name[0] == "G" for name in seen.satellites]
    on_l5 = np.array([name[0] == "5" for name in seen.signals])[seen.signal]
    seen = replace(seen, pseudorange_m=seen.pseudorange_m + on_l5 * bias_m[seen.satellite])
    measurement.write_rinex_observations(folder / "observations.rnx", seen, "FOREIGN")


def main(release: Path, step_s: int = 10, runs: int = 5) -> None:
    told = {"truth.gravity_file": None, "filter.earth_orientation_sigma": {"ut1": "0.3 ms"}}
    found = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_tidal_field(folder / "tidal.gfc")
        for seed in range(1, runs + 1):
            keys = "duration=4 orbit", "score.from=3 orbit", f"step={step_s} s", f"seed={seed}"
            changes = [f"--set={key}" for key in (*keys, "truth.gravity_file=tidal.gfc")]
            command_of(release, folder, "simulate", "elfo", f"--out={seed}", *changes)
            spoil(folder / str(seed), seed)
            summary = odts.run(odts.load(folder / str(seed) / "scenario.yaml", told)).summary
            found.append((summary["position_rms_m"] ** 2, summary["nees_per_state"]))
            print(f"seed {seed}: {found[-1][0] ** 0.5:.2f} m, NEES {found[-1][1]:.2f}", flush=True)
    square_m2, nees = np.mean(found, axis=0)
    print(f"In the last orbit: {square_m2**0.5:.2f} m RMS, NEES {nees:.2f} per state")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *map(int, sys.argv[2:]))
