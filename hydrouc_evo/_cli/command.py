"""Making a command of a function, with the flags that it shares with other commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from hydrouc_evo._methods.keywords import declared, keyword_parameter

from .load import LOAD_FLAGS, LoadOptions
from .verbose import Verbose


def with_shared_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Give Typer flags for `load: LoadOptions` and for `**keywords: Unpack[...]`, and add `--verbose`."""
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    if keywords := parameters.pop("keywords", None):
        for name, kind, option in declared(*get_args(keywords.annotation)):
            flag = typer.Option(metavar=option.metavar, help=option.help, rich_help_panel="Run")
            parameters[name] = keyword_parameter(name, Annotated[kind, flag], option.default)
    if takes_load := parameters.pop("load", None):
        parameters |= {
            f"load_{n}": keyword_parameter(f"load_{n}", kind, None) for n, kind in LOAD_FLAGS.items()
        }
    parameters["verbose"] = keyword_parameter("verbose", Verbose, False)

    @functools.wraps(function)
    def command(verbose: bool, **arguments: Any) -> None:
        if takes_load:
            arguments["load"] = LoadOptions(**{name: arguments.pop(f"load_{name}") for name in LOAD_FLAGS})
        function(**arguments)

    vars(command)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    command.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return command
