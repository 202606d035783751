"""Seeded damage to each reader's small files, under caps on memory and time.

    python benchmarks/reader_mutation.py [CASES [NAME ...]]

Half of the cases damage a file anywhere, and must give a result or an InputError. The other half
drop or damage one record, and must also change no value of another, nor lose one without a word.
"""

import random
import resource
import runpy
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from measurement.errors import InputError
from measurement.formats.skips import taking_notes

HERE = Path(__file__).resolve().parent
SAMPLES = {make.__name__: make for make in runpy.run_path(HERE / "reader_samples.py")["SAMPLES"]}
CASE_CPU_S, MEMORY_BYTES = 5.0, 2 * 2**30
FAILURES = ("traceback", "changed another", "lost another in silence")
TOKENS = [b"nan", b"inf", b"-inf", b"1e999", b"9E+99", b"1e308", b"-1", b"0", b"999", b"\0", b"\n"]
TOKENS += [b" ", b"    ", b'"', b",", b";", b">", b"*", b"=", b".", b"-", b"\xb2", b"\xff", b"\r"]
TOKENS += [b"1", b"2", b"3", b"#"]


def mutated(data: bytes, rng: random.Random) -> bytes:
    at, token, lines = rng.randrange(len(data) + 1), rng.choice(TOKENS), data.splitlines(True)
    row = rng.randrange(len(lines) or 1)
    match rng.randrange(9):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + token + data[at:]
        case 2:
            return data[:at] + data[at + rng.choice((1, 3, 40)) :]
        case 3:
            return b"".join(lines[:row] + lines[row + 1 :])
        case 4:
            return b"".join([*lines[:row], *rng.sample(lines, min(len(lines), 1)), *lines[row:]])
        case 5:
            return data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
    return data[:at] + token + data[at + len(token) :]


def anywhere(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice((1, 1, 2, 5))):
        data = mutated(data, rng)
    return data


def outcome(sample, file: Path, clean: dict | None = None, own: tuple = ()) -> str:
    try:
        with taking_notes() as notes, warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            result = sample.read(file)
    except InputError:
        return "refused" if clean is None else "refused for one record"
    except Exception as error:  # which a case that is over its time or memory raises too
        return f"traceback: {error!r}"
    if clean is None:
        return "read"
    found = sample.values(result)
    others = {key: value for key, value in clean.items() if key[: len(own)] != own}
    if any(not np.array_equal(found.get(k, v), v, equal_nan=True) for k, v in others.items()):
        return "changed another"
    if others.keys() <= found.keys():
        return "read"
    return "lost another, and said so" if notes else "lost another in silence"


def campaign(name: str, cases: int, file: Path, cap=lambda: None):
    """Yields each case's outcome and content."""
    sample, rng = SAMPLES[name](), random.Random(name)
    parts = sample.parts()
    file.write_bytes(b"".join(parts))
    result = sample.read(file)
    clean = sample.values(result) if sample.records else None
    assert not getattr(result, "skipped", None), result.skipped
    for case in range(cases):
        if case % 2 or clean is None:
            data, check = anywhere(b"".join(parts), rng), ()
        else:
            k = rng.randrange(len(sample.records))
            damaged = b"" if rng.random() < 0.1 else mutated(parts[k + 1], rng)
            damaged += b"\n" * (sample.keeps_endings and not damaged.endswith(b"\n"))
            data = b"".join([*parts[: k + 1], damaged, *parts[k + 2 :]])
            check = clean, sample.records[k][0]
        file.write_bytes(data)
        cap()
        yield outcome(sample, file, *check), data


def start_timer():
    signal.setitimer(signal.ITIMER_PROF, CASE_CPU_S)


def over_time(*_):
    raise TimeoutError(f"a case took over {CASE_CPU_S} s")


def main(cases: str = "2000", *names: str) -> int:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, over_time)
    folder, failed = Path(tempfile.mkdtemp(prefix="odts-mutation-")), 0
    for name in names or SAMPLES:
        counts, began_s = Counter(), time.process_time()
        for verdict, data in campaign(name, int(cases), folder / "case", start_timer):
            counts[verdict] += 1
            if verdict.startswith(FAILURES):
                (folder / f"{name}-{verdict.split()[0]}-{counts[verdict]}").write_bytes(data)
                failed += 1
        signal.setitimer(signal.ITIMER_PROF, 0)
        print(f"{name:16}{time.process_time() - began_s:5.1f} s  {dict(sorted(counts.items()))}")
    print(f"{failed} failures" + f", kept in {folder}" * bool(failed))
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
