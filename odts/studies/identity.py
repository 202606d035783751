"""Digests that say when two pieces of work are the same."""

import ast
import hashlib
import json
import sysconfig
import uuid
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from measurement.errors import InputError
from odts.results.provenance import DISTRIBUTIONS, file_hashes
from odts.scenario.loading import as_dict, input_files, user_code
from odts.scenario.schema import Scenario
from odts.support.plugins import import_object, module_of

_LIBRARIES = (*DISTRIBUTIONS, "scipy")
_NOT_IN_RUN = ("seed", "name", "description", "requirement", "output")
_NOT_IN_TRIAL = (*_NOT_IN_RUN, "service", "filter", "phases")
_NOT_IN_WORLD = (
    *_NOT_IN_TRIAL, "receiver.clock", "truth.thermal_noise", "truth.clock_noise",
    "truth.clock_flicker", "truth.clock_temperature", "truth.gravity_error",
    "truth.signal_bias", "truth.flagged_slips", "truth.unflagged_slips",
    "truth.signal_bias_drift", "truth.cn0_noise", "receiver.loops",
    "truth.earth_orientation_error", "truth.code_biases", "gnss.ephemerides",
    "truth.burn_errors", "truth.random_kicks", "receiver.random_kicks",
)  # fmt: skip

_first_seen: dict[str, tuple[object, str]] = {}  # each user module's spec, and its digest then


def run_digest(scenario: Scenario) -> str:
    """A hash of the keys that, with the seed and `code_digest`, decide a run's errors."""
    return _digest(scenario, _NOT_IN_RUN)


def trial_digest(scenario: Scenario) -> str:
    """Equal for scenarios that can share each seed's simulated measurements."""
    return _digest(scenario, _NOT_IN_TRIAL)


def world_digest(scenario: Scenario) -> str:
    """Equal for scenarios that can share one true path, with its links and delays."""
    # With GNSS files, the notes on the inputs depend on whether ephemeris errors are on.
    built_in = not (scenario.gnss.precise or scenario.gnss.broadcast)
    without = *["truth.ephemeris_errors"] * built_in, *["ground"] * scenario.simulated
    return _digest(scenario, (*_NOT_IN_WORLD, *without))


@cache
def code_digest() -> str:
    """A hash of ODTS and its libraries. The source counts, as two commits may share a version."""
    home = Path(__file__).resolve().parents[2]
    files = [
        file
        for package in ("odts", "measurement", "filters")
        for file in sorted((home / package).rglob("*.py"))
        if file.parent.name not in ("cli", "report")
    ]
    sources = [file.read_text(encoding="utf-8") for file in files]
    return _hash([[version(name) for name in _LIBRARIES], sources])[:12]


def _digest(scenario: Scenario, without: tuple[str, ...]) -> str:
    value = as_dict(scenario)
    for name in without:
        section, _, key = name.rpartition(".")
        del (value[section] if section else value)[key]
    text = json.dumps(value, sort_keys=True)
    for file in input_files(scenario):
        text = text.replace(json.dumps(str(file)), _file_digest(file))
    code = [
        _plugin_digest(reference, key)
        for key, reference in user_code(scenario).items()
        if key.partition(".")[0] not in without
    ]
    return _hash([text, code])[:24]


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _file_digest(file: Path) -> str:
    status = file.stat()
    return _content_digest(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _content_digest(file: Path, *stamp: int) -> str:
    return file_hashes([file])[str(file)]


def _plugin_digest(reference: str, key: str) -> str:
    found, module = import_object(reference, key), module_of(reference)
    name, source = module.__name__, getattr(module, "__file__", None)
    if not (source and Path(source).is_file()):
        return _token(found)  # typed in a notebook: the same only while the object lives
    file = Path(source)
    root = file.parents[name.count(".") + (file.stem == "__init__")]
    digest = _hash(sorted(map(_file_digest, _own_modules(file, root, name.partition(".")[0]))))
    spec, earlier = _first_seen.get(name, (None, ""))
    if earlier not in ("", digest) and spec is module.__spec__:
        raise InputError(
            f"{key}: {file}, or a module that it imports, has changed since it was imported: "
            "reload it, or start again"
        )
    _first_seen[name] = module.__spec__, digest
    return digest


@cache
def _token(plugin: object) -> str:
    return uuid.uuid4().hex


def _own_modules(file: Path, root: Path, package: str) -> set[Path]:
    """A module, and those under `root` that it imports. Other installed packages are left out."""
    installed = root == Path(sysconfig.get_path("purelib"))
    found, pending = set(), [file]
    while pending:
        found.add(file := pending.pop())
        for path in _imported(file, root):
            top = path.relative_to(root).parts[:1] if path.is_relative_to(root) else ()
            if top in [("odts",), ("measurement",), ("filters",)]:
                continue
            if top == (package,) or not installed:
                candidates = path.parent / f"{path.name}.py", path / "__init__.py"
                pending += [new for new in candidates if new.is_file() and new not in found]
    return found


def _imported(file: Path, root: Path) -> Iterable[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # a compiled extension
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (root.joinpath(*alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[node.level - 1] if 0 < node.level <= len(file.parents) else root
            yield (base := base.joinpath(*(node.module or "").split(".")))
            yield from (base / alias.name for alias in node.names if alias.name != "*")
