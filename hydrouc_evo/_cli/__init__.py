"""The `hydrouc` command.

Each command is a module, listed below, with a function of the same name. So that `--help` loads nothing
numerical, it reaches the library through the package's lazy names, or imports it inside that function.
"""

import signal
from typing import Annotated

import typer

from hydrouc_evo import __version__
from hydrouc_evo._methods.interrupts import listening

from . import (
    batch,
    cases,
    check,
    compare,
    export,
    fit_hill,
    generate,
    import_dessem,
    inspect,
    nameplate,
    next,
    pareto,
    report,
    solve,
)
from .collector import collect_seldom
from .command import with_shared_flags
from .console import tolerate_any_encoding
from .exit import errors_as_exit_status
from .verbose import Verbose

app = typer.Typer(
    help="Schedule the units of hydroelectric plants, with a checked result and a proven gap.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    solve,
    check,
    next,
    cases,
    generate,
    inspect,
    nameplate,
    compare,
    pareto,
    batch,
    export,
    fit_hill,
    import_dessem,
    report,
)
for _module in _COMMANDS:
    app.command()(with_shared_flags(getattr(_module, _module.__name__.rpartition(".")[2])))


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
        collect_seldom()
    tolerate_any_encoding()
    with listening(signal.SIGTERM), errors_as_exit_status():
        app(arguments, prog_name="hydrouc")
