"""Each reader's processor time against another checkout's, and its growth at ten times the size.

    python benchmarks/reader_speed.py OTHER_CHECKOUT [NAME ...]

Each checkout has a process of its own. They read in turns, call by call, so that a busy spell of
the machine slows both, and the median ratio of neighbouring calls counts. For growth, one call on
the large file takes turns with ten on the usual one. Memory is the peak that Python and numpy
allocate.
"""

import math
import os
import runpy
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
SAMPLES = runpy.run_path(HERE / "reader_samples.py")["SAMPLES"]
MAKERS = {make.__name__: make for make, size in SAMPLES.items() if size}
TURNS, LARGE_TURNS = 21, 5


def sample(name, times):
    """A gravity field's size goes with the square of its degree."""
    count, other = SAMPLES[MAKERS[name]]
    return MAKERS[name](round(count * times ** (0.5 if name == "gravity" else 1)), other)


def serve():
    """In a child process: answer each line with the seconds, or the peak bytes, of one call."""
    from measurement.errors import InputError

    readers = {}
    for line in sys.stdin:
        name, times, quantity = line.split()
        try:
            if (file := name + times) not in readers:
                readers[file] = (
                    sample(name, int(times)) if name == "gravity" else MAKERS[name]()
                ).read
            if quantity == "bytes":
                tracemalloc.start()
            began_s = time.process_time()
            readers[file](Path(file))
            answer = tracemalloc.get_traced_memory()[1] or time.process_time() - began_s
        except (ImportError, InputError):  # the other checkout does not read this kind
            answer = math.nan
        tracemalloc.stop()
        print(answer, flush=True)


def child(checkout, folder):
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process, name, times=1, quantity="seconds"):
    print(name, times, quantity, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(other, *names):
    print(f"{'reader':16}{'MB':>6}{'s':>8}{'ratio':>7}   at 10 times: time, memory")
    for name in names or MAKERS:
        with (
            tempfile.TemporaryDirectory() as folder,
            child(HERE.parent, folder) as ours,
            child(other, folder) as theirs,
        ):
            sizes = [
                Path(folder, f"{name}{times}").write_bytes(b"".join(sample(name, times).parts()))
                for times in (1, 10)
            ]
            pairs = [(ask(ours, name), ask(theirs, name)) for _ in range(TURNS + 1)][1:]
            growth = median(
                ask(ours, name, 10) / sum(ask(ours, name) / 10 for _ in range(10))
                for _ in range(LARGE_TURNS)
            )
            memory = ask(ours, name, 10, "bytes") / ask(ours, name, 1, "bytes")
        seconds, ratio = median(a for a, _ in pairs), median(a / b for a, b in pairs)
        print(
            f"{name:16}{sizes[0] / 1e6:6.1f}{seconds:8.3f}{ratio:7.2f}{growth:20.1f}{memory:8.1f}"
        )


if __name__ == "__main__":
    serve() if sys.argv[1] == "--serve" else main(*sys.argv[1:])
