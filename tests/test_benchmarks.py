"""The scripts that make the manual's figures are too slow to run here, but their imports hold."""

import ast
import symtable
from pathlib import Path

import pytest

SCRIPTS = {
    file.stem: file.read_text(encoding="utf-8")
    for file in (Path(__file__).parents[1] / "benchmarks").glob("*.py")
}


def has(module, name):
    if module in SCRIPTS:  # not loaded, since one may start Java
        return name in symtable.symtable(SCRIPTS[module], module, "exec").get_identifiers()
    return hasattr(__import__(module, fromlist=[name]), name)


@pytest.mark.parametrize("script", sorted(SCRIPTS))
def test_a_benchmark_finds_what_it_imports_from_the_project(script):
    ours = {"odts", "measurement", "filters", "plots", *SCRIPTS}
    missing = [
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse(SCRIPTS[script]))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in ours
        for alias in node.names
        if not has(node.module, alias.name)
    ]
    assert not missing
