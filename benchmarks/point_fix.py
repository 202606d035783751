"""A day of 30 s data, as whole processes: `point_fix` against RTKLIB's rnx2rtkp.

Both read the same plain RINEX files, and solve GPS and Galileo with the same options.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measurement.formats.source import read_bytes

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DAY = "stations/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
MESSAGES = "gnss/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
OURS = "import sys, measurement as m; m.point_fix(*sys.argv[1:3]).write_csv(sys.argv[3])"


def rtklib_command(
    folder: Path, observations: Path, navigation: Path, ionosphere: str = "brdc"
) -> list[str]:
    """Unpack the files into `folder`. The command's last three words are its output and inputs."""
    settings = {
        "pos1-posmode": "single",
        "pos1-elmask": 15,
        "pos1-navsys": 1 + 8,  # GPS and Galileo
        "pos1-ionoopt": ionosphere,
        "pos1-tropopt": "saas",
        "pos1-sateph": "brdc",
        "out-solformat": "xyz",
        "out-timeform": "tow",
    }
    files = [folder / name for name in ("rtklib.conf", "rtklib.pos", "day.obs", "day.nav")]
    files[0].write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    files[2].write_bytes(read_bytes(observations))
    files[3].write_bytes(read_bytes(navigation))
    return ["rnx2rtkp", "-k", str(files[0]), "-o", *map(str, files[1:])]


def _seconds(command: list[str], environment: dict[str, str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, env=environment, stderr=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> list[tuple[str, float, float]]:
    """The label, and the processor seconds of RTKLIB and of ours: the best of alternating runs."""
    if not (shutil.which("rnx2rtkp") and DATA.is_dir()):
        return []
    with tempfile.TemporaryDirectory() as name:
        peer = rtklib_command(Path(name), DATA / DAY, DATA / MESSAGES)
        ours = [sys.executable, "-c", OURS, *peer[-2:], str(Path(name) / "fix.csv")]
        # The first run compiles the kernels, and Python's bytecode as an installer would.
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": name, "PYTHONDONTWRITEBYTECODE": ""}
        rounds = [(_seconds(peer, environment), _seconds(ours, environment)) for _ in range(9)]
    return [("point fix, a day at 30 s", min(r[0] for r in rounds), min(r[1] for r in rounds))]


def main() -> None:
    results = measure()
    if not results:
        sys.exit(f"this needs rnx2rtkp (Debian's rtklib) and the station files in {DATA}")
    for label, peer, ours in results:
        print(f"{label}: RTKLIB {peer:.2f} s, ours {ours:.2f} s, {ours / peer:.2f} times as long")


if __name__ == "__main__":
    main()
