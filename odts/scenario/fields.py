"""The building blocks of the scenario schema."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)

from measurement.environment.time import Epoch
from odts.scenario.differences import as_text, keys_of
from odts.support.notebook import html_card, html_table

REQUIRED: Any = ...


class Section(BaseModel):
    """An immutable group of keys. Values are in SI units and radians."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False, defer_build=True
    )

    def _repr_html_(self) -> str:
        """For a notebook: every key that has a value."""
        keys = keys_of([self.model_dump(mode="json", by_alias=True)])
        rows = [(name, as_text(value)) for name, (value,) in keys if value not in (None, [], "")]
        return html_card(type(self).__name__, [], html_table(["Key", "Value"], rows, 2))

    @model_validator(mode="before")
    @classmethod
    def _fortran_exponents(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        numbers = (name for name, field in cls.model_fields.items() if field.annotation is float)
        return keys | {
            name: re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+$)", "e", keys[name])
            for name in numbers
            if isinstance(keys.get(name), str)
        }


def key(default: Any, description: str, **limits: Any) -> Any:
    """A field of the schema. Its default is written as a user would type it."""
    return Field(default, description=description, **limits)


def any_case(*choices: str) -> BeforeValidator:
    """Accept any letter case for the choices of a Literal."""
    proper = {choice.casefold(): choice for choice in choices}
    return BeforeValidator(lambda value: proper.get(str(value).casefold(), value))


class _OneOrMany:
    """Marks a list that may also be given without brackets."""

    def __init__(self, listed: Callable[[Any], Any]) -> None:
        self._listed = BeforeValidator(listed)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return self._listed.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many, many["items"]]}


def _words(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _paths(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str | Path) else value


def _existing(path: Path) -> Path:
    try:
        found, folder = path.is_file(), path.is_dir()
    except OSError:
        found = folder = False
    if folder or (not found and "*" in path.name):
        kind = "a folder" if folder else "a pattern"
        raise ValueError(f"{path} is {kind}: name each file in full")
    if not found:
        raise ValueError(
            f"there is no file {path}: correct the path (a relative one starts at the "
            "scenario's folder, or at the working folder in --set)"
        )
    return path


def _epoch_text(epoch: Epoch) -> str:
    return f"{epoch.iso('UTC')} UTC"


ONE_OR_MANY = _OneOrMany(_words)
File = Annotated[Path, AfterValidator(_existing)]
Files = Annotated[tuple[File, ...], _OneOrMany(_paths)]
# A key that takes either of two forms names them in brackets, which messages leave out.
FileOrFiles = Annotated[
    Annotated[File, Tag("[one]")] | Annotated[tuple[File, ...], Field(min_length=1), Tag("[many]")],
    Discriminator(lambda value: "[many]" if isinstance(value, list | tuple) else "[one]"),
]
Instant = Annotated[
    Epoch,
    PlainValidator(lambda text: Epoch.parse(str(text))),
    PlainSerializer(_epoch_text, when_used="json"),
    WithJsonSchema({"type": "string"}),
]
