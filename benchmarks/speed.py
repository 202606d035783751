"""Whole commands beside version 0.1.0's, in turns, by the clock on the wall.

    git worktree add ../first 213097c && python benchmarks/speed.py ../first

Each version runs its own `elfo` on that version's date, so this one has the harder world. Names
after the folder choose among `warm`, `memory`, `cold`, `study`, `short` and `long`. All of them
take about fifteen minutes, and need a quiet Linux machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
RUN = "run", "elfo", "--set=epoch=2026-01-01T02:00:00 UTC"
STUDY = "compare", *RUN[1:], "--filters=ud,ud-cloning", "--runs=8"
SHORT = *RUN, "--set=duration=9 s", "--no-plots"


def start(checkout: Path, folder: str, words: tuple[str, ...], cold: bool) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    environment |= {"NUMBA_CACHE_DIR": folder} if cold else {}
    command = [sys.executable, "-m", "odts", *words]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)


def seconds(checkout: Path, words: tuple[str, ...], cold: bool = False) -> tuple[float, float]:
    """The elapsed time of a command in a new folder, and the processor time of all its work."""
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        _, status, usage = os.wait4(start(checkout, folder, words, cold).pid, 0)
        if status:
            sys.exit(f"odts {' '.join(words)} failed in {checkout}")
        return time.perf_counter() - begun, usage.ru_utime + usage.ru_stime


def peak_mb(checkout: Path, words: tuple[str, ...]) -> float:
    """The most that a command and its children hold at once. A shared page counts once."""

    def held_kb(process: int | str) -> int:
        with suppress(OSError, IndexError):  # it has just ended
            children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
            own = Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0]
            return int(own) + sum(map(held_kb, children))
        return 0

    with tempfile.TemporaryDirectory() as folder:
        process, most_kb = start(checkout, folder, words, False), 0
        while process.poll() is None:
            most_kb = max(most_kb, held_kb(process.pid))
            time.sleep(0.02)
        return most_kb / 1024.0


def in_turns(label: str, rounds: int, first: tuple, second: tuple) -> None:
    """Each side is the arguments of `seconds`. The ratio is the median of the rounds' own."""
    pairs = [(seconds(*first), seconds(*second)) for _ in range(rounds)]
    old_s, new_s = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
    ratios, costs = ([new[kind] / old[kind] for old, new in pairs] for kind in (0, 1))
    spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    cost = statistics.median(costs)
    print(f"| {label} | {old_s:.3g} s | {new_s:.3g} s | {spread} | {cost:.2f} |", flush=True)


def main(release: Path, names: list[str]) -> None:
    def both(label: str, rounds: int, *command: object) -> None:
        in_turns(label, rounds, (release, *command), (HERE, *command))

    wanted = set(names or ["warm", "memory", "cold", "study", "short", "long"])
    for checkout in release, HERE:  # so that every kernel is compiled
        seconds(checkout, (*(STUDY if "study" in wanted else RUN), "--set=duration=20 min"))
        seconds(checkout, (*RUN, "--set=duration=20 min"))
    print("| Command | 0.1.0 | This | Ratio | Of processor time |\n|---|---|---|---|---|")
    if "warm" in wanted:
        both("A run with plots", 7, RUN)
    if "memory" in wanted:
        old_mb, new_mb = peak_mb(release, RUN), peak_mb(HERE, RUN)
        print(f"| Its peak memory | {old_mb:.0f} MB | {new_mb:.0f} MB | {new_mb / old_mb:.2f} | |")
    if "cold" in wanted:
        both("The same from an empty cache", 3, RUN, True)
    if "study" in wanted:
        both("A study of 8 runs of two filters, with its report", 3, STUDY)
        both("The same with `--no-budget`", 1, (*STUDY, "--no-budget"))
    if "short" in wanted:
        both("Ten epochs without plots", 7, SHORT)
        both("`odts --help`", 7, ("--help",))
    if "long" in wanted:
        in_turns("One orbit, then ten", 1, (HERE, RUN), (HERE, (*RUN, "--set=duration=10 orbit")))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
