"""The schema's objections as sentences that name the line, the key and the cure."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from odts.scenario.document import Document, KeyPath
from odts.scenario.references import places
from odts.scenario.schema import Scenario
from odts.scenario.units import Dimension

_MOST_SHOWN = 6
# Steps that the schema puts in a key's path, and that the user did not type.
_FORMS = "[key]", "[one]", "[many]", "[word]", "[keys]"
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_EXPECTED = {
    "model_attributes_type": "keys, as in {key: value}",
    "dict_type": "keys, as in {key: value}",
    "tuple_type": "a list, as in [a, b]",
    "float_parsing": "a plain number with a decimal point and no unit",
    "float_type": "a plain number",
    "finite_number": "a finite number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
    "path_type": "a file's path",
}


def explain(error: ValidationError, document: Document) -> str:
    """A line for each of the first few mistakes: where it is, and how to correct it."""
    origins = document.origins
    # A misspelt key also shows as a missing one, so unknown keys come first.
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    inner = {problem["loc"][:-1] for problem in problems}
    problems = [p for p in problems if not (p["type"] == "too_short" and p["loc"] in inner)]
    lines = []
    for problem in problems[:_MOST_SHOWN]:
        path, sections = _locate(problem["loc"])
        where = next(origins[path[:n]] for n in range(len(path), -1, -1) if path[:n] in origins)
        name = ".".join(map(str, path))
        place = where if not name or where == f"--set {name}" else f"{where}: {name}"
        typed = next((holder[last] for _, holder, last in places(document.value, name)), None)
        lines.append(f"{place}: {_cause(problem, path, sections, typed)}")
    more = [f"and {len(problems) - len(lines)} more"] if len(problems) > len(lines) else []
    return "\n".join(lines + more)


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The schema's sections that a key's type mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def fields_of(*sections: type[BaseModel]) -> dict[str, FieldInfo]:
    named = (item for section in sections for item in section.model_fields.items())
    return {field.alias or name: field for name, field in named}


def _keys(section: type[BaseModel]) -> dict[str, Any]:
    return {name: field.annotation for name, field in fields_of(section).items()}


def _locate(location: KeyPath) -> tuple[KeyPath, list[type[BaseModel]]]:
    """The path as the user wrote it, and the section in which its last key stands."""
    path: list[str | int] = []
    sections: list[type[BaseModel]] = [Scenario]
    parent = sections
    for part in location:
        if len(sections) > 1 and isinstance(part, str):  # pydantic inserts an event's kind
            sections = [each for each in sections if part in get_args(_keys(each)["kind"])]
        elif part not in _FORMS:
            path.append(part)
            if isinstance(part, str):
                parent = sections
                sections = [s for each in sections for s in sections_in(_keys(each).get(part))]
    return tuple(path), parent


def _cause(
    problem: Mapping[str, Any], path: KeyPath, sections: list[type[BaseModel]], typed: str | None
) -> str:
    kind, context = problem["type"], problem.get("ctx", {})
    given = "nothing" if problem["input"] is None else repr(problem["input"])[:80]
    if kind == "extra_forbidden":
        return _unknown(str(path[-1]), path, fields_of(*sections))
    if kind == "missing":
        return "this is missing: add it"
    if kind == "value_error":
        return str(context["error"])
    if kind in _BOUNDS:
        limit, field = float(next(iter(context.values()))), fields_of(*sections).get(str(path[-1]))
        dimension = field and next(_dimensions([field.annotation, *field.metadata]), None)
        bound = dimension.rounded(limit) if dimension else f"{limit:.15g}"
        hint = _in_another_unit(typed, dimension, field) if dimension and field else ""
        return f"out of range: make it {_BOUNDS[kind]} {bound}{hint}"
    if kind == "model_type":
        inner = fields_of(*sections_in(fields_of(*sections)[str(path[-1])].annotation))
        if choice := next((name for name in ("model", "kind") if name in inner), None):
            return f"found {given}: write keys, as in {{{choice}: {str(problem['input'])[:40]}}}"
        return f"found {given}: write keys in braces, out of {', '.join(inner)}"
    if kind == "literal_error":
        return f"{given} is not a choice: use {context['expected']}"
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        kinds = (
            get_args(_keys(each)["kind"])[0] for each in sections_in(_keys(Scenario)["events"])
        )
        return f"give the event a `kind` out of {', '.join(kinds)}"
    if kind in _EXPECTED:
        return f"found {given}: write {_EXPECTED[kind]}"
    return f"found {given}: {problem['msg'][0].lower()}{problem['msg'][1:]}"


def _in_another_unit(given: object, dimension: Dimension, field: FieldInfo) -> str:
    """A hint, if the same number is within the key's limits in another of its units."""
    try:
        number, typed = dimension.split(given)
    except ValueError:
        return ""
    annotation: Any = Annotated[field.annotation, field]
    adapter = TypeAdapter(annotation)
    size = dimension.units[typed]
    for unit in sorted(dimension.units, key=lambda its: abs(math.log(dimension.units[its] / size))):
        with suppress(ValidationError):
            adapter.validate_python(text := f"{number:.12g} {unit}")
            return f" (did you mean {text}?)"
    return ""


def _dimensions(parts: Iterable[Any]) -> Iterator[Dimension]:
    """Those whose `parse` validates a key, from the parts of its type."""
    for part in parts:
        if isinstance(owner := getattr(getattr(part, "func", None), "__self__", None), Dimension):
            yield owner
        yield from _dimensions(get_args(part))


def _unknown(name: str, path: KeyPath, fields: Mapping[str, FieldInfo]) -> str:
    if ":" in name:
        return "unknown key: put a space after the colon"
    if name[:1].isdigit():
        return "unknown key: inside braces a comma ends a value, so use a point for decimals"
    elsewhere = [full for full in _all_keys(Scenario) if full.rpartition(".")[2] == name]
    siblings, words = list(fields), _letters(name)
    described = [
        key
        for key, field in fields.items()
        if len(words) > 5 and _letters(field.description or "").startswith(words)
    ]
    spelt = difflib.get_close_matches(name, siblings + ["extends"] * (len(path) == 1), 1)
    if nearest := spelt or described:
        return f"unknown key: did you mean `{nearest[0]}`?"
    if elsewhere:
        return f"unknown key here: did you mean `{'` or `'.join(elsewhere)}`?"
    return f"unknown key: use one of {', '.join(siblings)}"


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.lower()))


def _all_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, annotation in _keys(section).items():
        yield prefix + name
        if name != "events":
            for inner in sections_in(annotation):
                yield from _all_keys(inner, f"{prefix}{name}.")
