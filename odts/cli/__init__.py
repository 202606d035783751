"""The `odts` command. Each command is a thin layer over a function of `odts`."""

import atexit
import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from measurement.errors import DownloadError, InputError
from odts.cli import budget, files, scenarios, staging, studies, time
from odts.cli.options import with_units_joined
from odts.cli.stopping import stoppable
from odts.cli.terminal import printable, showing_notices
from odts.support.workers import tune_interpreter

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(scenarios.run)
app.command("compare")(studies.compare)
app.command("search")(studies.search)
app.command("budget")(budget.budget)
app.command("list")(scenarios.list_shipped)
app.command("new")(scenarios.new)
app.command("check")(scenarios.check)
app.command("schema")(scenarios.schema)
app.command("plot")(scenarios.plot)
app.command("links")(staging.links)
app.command("delays")(staging.delays)
app.command("simulate")(staging.simulate)
app.command("inspect")(files.inspect)
app.command("time")(time.time)
app.command("fix")(files.fix)
app.command("fetch")(files.fetch)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"odts {version('odts')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Orbit determination and time synchronisation at the Moon, from GNSS signals.

    Start with: odts run elfo
    """


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 for anything else."""
    # The matrices are small, so BLAS threads would only compete with a study's processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tune_interpreter()
    atexit.register(gc.freeze)  # or else the last search for garbage would delay the end
    try:
        with stoppable(), showing_notices():
            app(with_units_joined(sys.argv[1:]), prog_name="odts")
    except InputError as error:
        _fail(str(error), 2)
    except KeyboardInterrupt:
        _fail("stopped", 1)
    except DownloadError as error:
        _fail(str(error), 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}. Any earlier result is unchanged.", 1)
    except MemoryError:
        _fail("out of memory: shorten `duration`, lengthen `step`, or thin the input files", 1)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
