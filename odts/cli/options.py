"""The arguments that several commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def _tell_namesakes_apart(name: str) -> str:
    """Print a note if `name` picks a shipped scenario though the user has a NAME.yaml too."""
    from odts.scenario.shipped import shipped_files

    shipped, own = shipped_files().get(name.lower()), Path(f"{name}.yaml")
    if shipped and own.is_file() and not own.samefile(shipped) and not Path(name).is_file():
        print(f"note: this is the shipped {name}. For your own, give {own}.", file=sys.stderr)
    return name


def with_units_joined(words: list[str]) -> list[str]:
    """The command line with `--set duration=10 min` read as if it had its quotes."""
    joined = words[:2]
    for word in words[2:]:
        if joined[-2] == "--set" and joined[-1][-1:].isdigit() and word[:1].isalpha():
            from odts.scenario.units import is_unit

            if is_unit(word):
                joined[-1] += f" {word}"
                continue
        joined.append(word)
    return joined


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A YAML file, or a name from `odts list`.",
        callback=_tell_namesakes_apart,
    ),
]
ScenariosArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="SCENARIO",
        help="One or more YAML files, or names from `odts list`.",
        callback=lambda names: [_tell_namesakes_apart(name) for name in names],
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY.PATH=VALUE",
        help="Change a scenario key, as in --set duration=2h. Repeatable.",
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="PATH", help="The folder; by default, one in results/."),
]
ReuseOption = Annotated[
    bool,
    typer.Option("--reuse", help="Keep earlier work of your own code: what it reads is unchanged."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
