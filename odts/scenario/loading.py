"""From a file, its ancestors and overrides to a validated scenario, and back to text."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from types import NoneType
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from measurement.errors import InputError
from measurement.formats.source import atomic_path, read_text
from odts.scenario.document import BLANK, MAX_BYTES, Document, KeyPath, parse
from odts.scenario.messages import explain, fields_of, sections_in
from odts.scenario.receiver import PLACES, without_preset_keys
from odts.scenario.references import map_code_files, named_code, places
from odts.scenario.schema import Scenario
from odts.scenario.shipped import find_scenario, shipped_files

Overrides = Mapping[str, Any] | Iterable[str]

MAX_ANCESTORS = 10

_REPLACED_WHOLE = ("allan",), ("skyline",)  # mappings that are values, and so are not merged
_SUFFIXES = ".yaml", ".yml"
_FILE_KEYS = (
    "receiver.route.file",
    "sensors.*.file", "ground.schedule", "gnss.biases", "gnss.earth_orientation", "reference.file",
    "observations", "gnss.precise", "gnss.broadcast", "gnss.antex", "gnss.pattern",
    "receiver.ephemeris", "receiver.antenna.pattern", "truth.gravity_file", "truth.plasma.grid",
)  # fmt: skip


def load(source: str | Path | Scenario, overrides: Overrides = ()) -> Scenario:
    """Read a scenario file or a shipped scenario, or copy a loaded one, and apply overrides.

    Overrides are `{"filter.kind": "ud"}` or `["filter.kind=ud"]`. Relative paths in them start at
    the working folder.
    """
    return _load(source, _overrides(overrides))


def as_scenario(source: str | Path | Scenario) -> Scenario:
    """A loaded scenario as it is, without the copy that `load` makes; any other, loaded."""
    return source if isinstance(source, Scenario) else load(source)


def _load(source: str | Path | Scenario, changes: Iterable[tuple[str, Any]]) -> Scenario:
    if isinstance(source, Scenario):
        document = Document(as_dict(source), {(): source.name})
    else:
        file = find_scenario(source, Path())
        document = _read(file, ())
        if "name" not in document.value:
            document.value["name"] = file.stem
    for path, override in sorted(changes, key=lambda change: change[0] != "receiver.model"):
        _assign(document, path, override)
    try:
        return Scenario.model_validate(document.value)
    except ValidationError as error:
        raise InputError(explain(error, document)) from None


def as_dict(scenario: Scenario) -> dict[str, Any]:
    """Every key with its value as it would be typed, defaults included."""
    return scenario.model_dump(mode="json", by_alias=True)


def as_yaml(scenario: Scenario, relative_to: Path | None = None) -> str:
    """The resolved scenario. Files in the folder `relative_to` are named without it."""
    value = as_dict(scenario)
    if relative_to is not None:
        _map_files(value, lambda file: file.removeprefix(f"{relative_to}{os.sep}"))
    return yaml.safe_dump(
        value, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


def input_files(scenario: Scenario) -> list[Path]:
    found: list[Path] = []
    _map_files(as_dict(scenario), lambda file: found.append(Path(file)))
    return found


def user_code(scenario: Scenario) -> dict[str, str]:
    """The user's own classes and functions, by the key that names each."""
    return named_code(as_dict(scenario))


def code_in_file(file: Path) -> dict[str, str]:
    """Like `user_code`, for a scenario file that need not be valid on this machine."""
    return named_code(_read(file, ()).value)


def new_scenario(
    name: str | Path,
    source: str | Path = "elfo",
    overrides: Overrides = (),
    out: str | Path | None = None,
) -> Path:
    """Copy a scenario to `name`.yaml for editing. An existing file is never replaced.

    `out` is a YAML file to write in its place, or the folder to put it in. With `overrides` the
    copy holds every key, and no comments.
    """
    if not Path(name).name.strip(". "):
        raise InputError(
            f"{str(name)!r} is no name for a scenario: give one, as in `odts new mine`"
        )
    target = Path(name) if Path(name).suffix in _SUFFIXES else Path(f"{name}.yaml")
    title = target.stem
    if out is not None:
        target = Path(out) if Path(out).suffix in _SUFFIXES else Path(out) / target
    file, changes = find_scenario(source, Path()), list(_overrides(overrides))
    # In another folder, a file's relative paths would break.
    portable = file in shipped_files().values() or file.resolve().parent == target.resolve().parent
    resolved = as_yaml(_load(file, [("name", title), *changes]))
    text = read_text(file, limit_bytes=MAX_BYTES) if portable and not changes else resolved
    if text != resolved and title != target.stem:
        text = _named(text, title) or resolved
    write_new(target, text)
    return target


def _named(text: str, name: str) -> str | None:
    """A scenario's text with a `name` line. None if it has one, or is not in plain block style."""
    first = re.search(r"^\w+:", text, re.MULTILINE)
    if first is None or "name" in parse(text, name).value:
        return None
    line = yaml.safe_dump({"name": name}, allow_unicode=True)
    return text[: first.start()] + line + text[first.start() :]


def write_new(file: Path, text: str) -> None:
    if file.exists():
        raise InputError(f"{file} exists already: choose another name, or remove it")
    with atomic_path(file) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _read(file: Path, descendants: tuple[Path, ...]) -> Document:
    label = file.name if file in shipped_files().values() else str(file)
    if file.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{label}: it is over the limit of {MAX_BYTES:,} bytes for a scenario: give the YAML "
            "file, and name data files inside it"
        )
    document = parse(read_text(file, limit_bytes=MAX_BYTES), label)
    if not isinstance(document.value, dict):
        raise InputError(f"{label}: there are no `key: value` lines: start from `odts new NAME`")
    value = _without_blanks(document.value, Scenario)
    _resolve_files(value, file.parent)
    if (parent_name := value.pop("extends", None)) is None:
        return Document(value, document.origins)
    where = f"{document.origins.get(('extends',), label)}: extends"
    try:
        parent_file = find_scenario(str(parent_name), file.parent)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    descendants = (*descendants, file.resolve())
    if parent_file.resolve() in descendants or len(descendants) > MAX_ANCESTORS:
        raise InputError(
            f"{where}: the chain loops, or is over {MAX_ANCESTORS} files long: break it"
        )
    parent = _read(parent_file, descendants)
    for own in ("name", "description"):
        parent.value.pop(own, None)
    return Document(_merge(parent.value, value, ()), parent.origins | document.origins)


def _without_blanks(value: Any, *sections: type[BaseModel]) -> Any:
    """A document without the keys that are to change nothing.

    Those are a key with nothing after its colon, a null `name` or `description`, and a null section
    that cannot be turned off. An unknown key stays, to be reported. A blank `events`, as when all
    its lines are commented out, becomes an empty list.
    """
    if isinstance(value, list):
        return [_without_blanks(item, *sections) for item in value]
    if not isinstance(value, dict):
        return None if value is BLANK else value
    fields, kept = fields_of(*sections), dict[str, Any]()
    for name, item in value.items():
        if (field := fields.get(name)) is None:
            kept[name] = _without_blanks(item)
        elif item is not None and item is not BLANK:
            kept[name] = _without_blanks(item, *sections_in(field.annotation))
        elif name in ("name", "description"):
            continue
        elif name == "events":
            kept[name] = []
        elif item is None and (field.default != {} or NoneType in get_args(field.annotation)):
            kept[name] = None
    return kept


def _merge(base: Any, change: Any, path: KeyPath) -> Any:
    """Sections merge key by key; a list, a table or another kind of place replaces the old one."""
    if not (isinstance(base, dict) and isinstance(change, dict)) or path[-1:] in _REPLACED_WHOLE:
        return change
    if path == ("receiver",) and any(change.get(place) is not None for place in PLACES):
        base = {name: value for name, value in base.items() if name in change or name not in PLACES}
    if path == ("receiver",):
        base = without_preset_keys(base, change.get("model"))
    if path == ("receiver", "clock") and "model" in change:
        base = {name: value for name, value in base.items() if name != "allan"}
    if path == ("requirement",) and change.get("preset") is not None:
        base = {name: value for name, value in base.items() if name == "time"}
    return base | {name: _merge(base.get(name), new, (*path, name)) for name, new in change.items()}


def _overrides(overrides: Overrides) -> Iterable[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        for name, value in overrides.items():
            yield name, json.loads(json.dumps(value, default=_plain))
        return
    for text in [overrides] if isinstance(overrides, str) else overrides:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--set {text}: write it as key.path=value")
        verbatim = name in ("name", "description") or (
            name in _FILE_KEYS and value[:1] != "[" and value not in ("", "null")
        )
        yield name, value if verbatim else parse(value, f"--set {name}", numbered=False).value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") and not hasattr(value, "unit") else str(value)


def _assign(document: Document, name: str, value: Any) -> None:
    """Apply one override, whose `name` is a dotted key, to the document."""
    parts = name.lower().split(".")
    if parts == ["extends"]:
        raise InputError("--set extends: this key is for files: give that scenario in its place")
    path: KeyPath = tuple(
        int(part) if part.isascii() and part.isdigit() else part for part in parts
    )
    change = deepcopy(value)
    for depth in range(len(path) - 1, -1, -1):
        part = path[depth]
        if isinstance(part, str):
            change = {part: change}
            continue
        items = _lookup(document.value, path[:depth])
        if not isinstance(items, list) or part >= len(items):
            raise InputError(f"--set {name}: there is no item {part}: set the whole list instead")
        change = [*items[:part], _merge(items[part], change, path), *items[part + 1 :]]
    if isinstance(value, dict | list):
        change = _without_blanks(change, Scenario)
    _resolve_files(change, Path())
    merged = _merge(document.value, change, ())
    for depth in range(1, len(path)):
        if _lookup(document.value, path[:depth]) is None:
            document.origins[path[:depth]] = f"--set {name}"
    document.value.update(merged)
    for stale in [known for known in document.origins if known[: len(path)] == path]:
        del document.origins[stale]
    document.origins[path] = f"--set {name}"


def _lookup(value: Any, path: Iterable[str | int]) -> Any:
    for part in path:
        if isinstance(value, list) and isinstance(part, int) and part < len(value):
            value = value[part]
        else:
            value = value.get(part) if isinstance(value, dict) else None
    return value


def _resolve_files(value: dict[str, Any], folder: Path) -> None:
    def absolute(file: str) -> str:
        try:
            return os.path.normpath(
                (folder / Path(file.replace("\\", "/")).expanduser()).absolute()
            )
        except (RuntimeError, ValueError):  # the schema reports that there is no such file
            return file

    _map_files(value, absolute)
    map_code_files(value, absolute)


def _map_files(value: dict[str, Any], function: Any) -> None:
    for name in _FILE_KEYS:
        for _, holder, last in (*places(value, name), *places(value, f"{name}.*")):
            holder[last] = function(holder[last])
