import importlib
import sys
from pathlib import Path

import numba
import pytest

import measurement

FILES = {
    "__init__.py": "",
    "compiled.py": Path(measurement.__file__).with_name("compiled.py").read_text("utf-8"),
    "far.py": "def weight():\n    return 10.0\n",
    "constants.py": "def factor():\n    from toy.far import weight\n    return weight()\n",
    "offsets.py": "offset = float(1)\n",
    "unused.py": "LIMIT = 5.0\n",
    "callee.py": """from toy import (
    offsets,
)
from toy.compiled import kernel
from toy.constants import factor

FACTOR = factor()

@kernel
def inner(x):
    return FACTOR * x + offsets.offset
""",
    "caller.py": """import toy.callee
from toy.compiled import kernel

@kernel
def outer(x):
    return toy.callee.inner(x)
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Edit a toy package, import it afresh, and give its kernel's value and hits of the cache."""
    (package := tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text, "utf-8")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(name="unused.py", old="", new=""):
        assert old in FILES[name]
        (package / name).write_text(FILES[name].replace(old, new), "utf-8")
        try:
            outer = importlib.import_module("toy.caller").outer
            return outer(1.0), len(outer.from_python.stats.cache_hits)
        finally:
            for module in [each for each in sys.modules if each.partition(".")[0] == "toy"]:
                del sys.modules[module]

    assert run() == (11.0, 0)
    return run


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        pytest.param("callee.py", "x + offsets", "x - offsets", 9.0, id="a callee"),
        pytest.param("offsets.py", "1", "2", 12.0, id="a constant of an imported module"),
        pytest.param("far.py", "10.0", "20.0", 21.0, id="a plain function behind a constant"),
        pytest.param("compiled.py", '{"contract"})', '{"nnan"})', 11.0, id="the compiler's flags"),
    ],
)
def test_an_edit_misses_the_cache(run, name, old, new, value):
    assert run(name, old, new) == (value, 0)


def test_an_edit_to_a_module_that_is_not_imported_keeps_the_cache(run):
    assert run("unused.py", "5.0", "6.0") == (11.0, 1)


def test_checking_bounds_misses_the_cache(run, monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert run() == (11.0, 0)
