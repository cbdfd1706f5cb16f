"""The `hydrouc` command.

Each command is a module, listed below, with a function of the same name. So that `--help` loads nothing
numerical, it reaches the library through the package's lazy names, or imports it inside that function.
"""

import atexit
import gc
import signal
from importlib import import_module
from typing import Annotated

import typer

from hydrouc_evo import __version__
from hydrouc_evo._methods.interrupts import listening

from .command import with_shared_flags
from .console import tolerate_any_encoding
from .exit import errors_as_exit_status
from .verbose import Verbose

app = typer.Typer(
    help="Schedule the units of hydroelectric plants, with a checked result and a proven gap.",
    epilog="Try: hydrouc solve paper-day\n\nOr a river: hydrouc solve grande-river --seconds 10",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# Each command under its heading in the help, with an example of its arguments.
COMMANDS = {
    "Planning": {
        "solve": "grande-river --seconds 10 --out today",
        "check": "my-plant.toml my-schedule.csv",
        "next": "today --load tomorrow.csv --out tomorrow.toml",
        "report": "today",
    },
    "Making a case": {
        "cases": "paper-day --out my-plant.toml",
        "nameplate": "--head 62 --units 3x100:Francis --out my-plant.toml",
        "fit_hill": "hill.csv --curves",
        "import_dessem": "deck.zip --river --plants 17,18,34 --out deck.toml",
        "generate": "--plants 10 --steps 48 --seed 1 --river --out made.toml",
        "inspect": "my-plant.toml",
    },
    "Research": {
        "compare": "paper-day --methods ga,highs,de --seconds 10",
        "pareto": "paper-day --seconds 30",
        "batch": "study.toml --jobs 4",
        "publish": "results/study --out paper",
        "rerun": "today --out again",
        "export": "paper-day --out day.mps",
    },
}
for _heading, _examples in COMMANDS.items():
    for _name, _example in _examples.items():
        _function = getattr(import_module(f".{_name}", __name__), _name)
        _epilog = f"Example: hydrouc {_name.replace('_', '-')} {_example}"
        app.command(epilog=_epilog, rich_help_panel=_heading)(with_shared_flags(_function))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"hydrouc-evo {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Typer needs a function to hang options on; these act through their own callbacks."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if arguments is None:  # the process is ours
        # The libraries' objects all stay alive, so collecting as they load and again at exit is wasted.
        gc.set_threshold(200_000, 10, 10)
        atexit.register(gc.freeze)
    tolerate_any_encoding()
    with listening(signal.SIGTERM), errors_as_exit_status():
        app(arguments, prog_name="hydrouc")
