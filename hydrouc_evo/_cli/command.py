"""Making a command of a function, with the flags that it shares with other commands."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, get_args

import typer

from hydrouc_evo._methods.keywords import declared, keyword_parameter

from .load import LoadOptions
from .verbose import Verbose


def with_shared_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Give Typer flags for `load: LoadOptions` and for `**keywords: Unpack[...]`, and add `--verbose`."""
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    if keywords := parameters.pop("keywords", None):
        for name, kind, option in declared(*get_args(keywords.annotation)):
            flag = typer.Option(metavar=option.metavar, help=option.help, rich_help_panel="Run")
            parameters[name] = keyword_parameter(name, Annotated[kind, flag], option.default)
    load_flags = (
        {f"load_{f.name}": f.type for f in fields(LoadOptions)} if parameters.pop("load", None) else {}
    )
    parameters |= {name: keyword_parameter(name, kind, None) for name, kind in load_flags.items()}
    parameters["verbose"] = keyword_parameter("verbose", Verbose, False)

    @functools.wraps(function)
    def command(verbose: bool, **arguments: Any) -> None:
        if load_flags:
            arguments["load"] = LoadOptions(*map(arguments.pop, load_flags))
        function(**arguments)

    vars(command)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    command.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return command
