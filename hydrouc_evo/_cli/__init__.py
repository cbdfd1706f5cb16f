"""The `hydrouc` command.

Each command is a module with one function, added to `app` below. It imports the library inside that
function, so that `--help` loads nothing numerical.
"""

from typing import Annotated

import typer

from hydrouc_evo import __version__

from . import batch, cases, check, compare, export, fit_hill, import_dessem, inspect, pareto, report, solve
from .console import tolerate_any_encoding
from .exit import errors_as_exit_status

app = typer.Typer(
    help="Schedule the units of hydroelectric plants, with a checked result and a proven gap.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(solve.solve)
app.command()(check.check)
app.command()(cases.cases)
app.command()(inspect.inspect)
app.command()(compare.compare)
app.command()(pareto.pareto)
app.command()(batch.batch)
app.command()(export.export)
app.command()(fit_hill.fit_hill)
app.command()(import_dessem.import_dessem)
app.command()(report.report)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"hydrouc-evo {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Typer needs a function to hang options on; `--version` acts through its own callback."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    tolerate_any_encoding()
    with errors_as_exit_status():
        app(arguments, prog_name="hydrouc")
