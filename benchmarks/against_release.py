"""The estimates of an earlier checkout beside this one's, on each of its shipped scenarios.

    git worktree add ../first 213097c && python benchmarks/against_release.py ../first

If that checkout is version 0.1.0, this one is set to its simple world. Otherwise nothing is set,
which shows whether a change that was meant for speed alone has moved a result.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

import odts

HERE = Path(__file__).resolve().parents[1]
SIMPLE_WORLD = "docs/examples/simple-world.yaml"
FIRST_DATE = "--set=epoch=2026-01-01T02:00:00 UTC"
LUGRE = HERE.parent / "shared" / "data" / "lugre"
LUGRE_EXAMPLE = f"""
observations: {LUGRE}/TLM_RAW_20250316_151215_03H_S_OP77_0.bin
gnss: {{precise: {LUGRE}/COD0MGXFIN_20250750000_01D_05M_ORB.SP3.gz}}
receiver:
  site: {{latitude: 18.5623 deg, longitude: 61.8103 deg, height: -3650 m}}
  clock: {{model: lugre}}
filter:
  initial_offset: {{east: 3 km, north: -4 km, up: 0 m}}
  initial_sigma: {{position: 10 km}}
  height_sigma: 20 m
"""


def command_of(checkout: Path, folder: Path, *words: object) -> None:
    """Run a checkout's `odts` command in a folder."""
    command = [sys.executable, "-m", "odts", *map(str, words)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def main(earlier: Path, names: list[str]) -> None:
    is_first = not (earlier / SIMPLE_WORLD).exists()
    keys = yaml.safe_load((HERE / SIMPLE_WORLD).read_text("utf-8")) if is_first else {}
    simple = [f"--set={name}={json.dumps(value)}" for name, value in keys.items()]
    print("| Scenario | Last estimate apart (% of sigma) | At most |")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        files = sorted((earlier / "scenarios").glob("*.yaml"))
        if LUGRE.is_dir():
            files.append(folder / "lugre.yaml")
            files[-1].write_text(LUGRE_EXAMPLE, encoding="utf-8")
        for file in (file for file in files if file.stem in names or not names):
            moved = is_first and file.stem == "bad-day"  # the date of `elfo`, its parent
            run = "run", "--no-plots", file
            command_of(earlier, folder, *run, "--out=old")
            command_of(HERE, folder, *run, "--out=new", *simple, *[FIRST_DATE] * moved)
            old, new = (odts.open_result(folder / each).data for each in ("old", "new"))
            sigma = np.sqrt(np.einsum("nii->ni", old["covariance"])).clip(1e-9)
            apart = 100.0 * np.abs(new["estimate"].values - old["estimate"].values) / sigma
            print(f"| `{file.stem}` | {apart[-1].max():.3f} | {apart.max():.3f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
