"""`--verbose`: the library's log, on standard error."""

import logging
from typing import Annotated

import typer

_library = logging.getLogger("hydrouc_evo")


def _show_log(context: typer.Context, asked: bool) -> None:
    if asked and not _library.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        _library.addHandler(handler)
        _library.setLevel(logging.INFO)
        context.find_root().call_on_close(lambda: _hide_log(handler))


def _hide_log(handler: logging.Handler) -> None:
    _library.removeHandler(handler)
    _library.setLevel(logging.NOTSET)


def is_verbose() -> bool:
    return _library.isEnabledFor(logging.INFO)


Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Log each stage of the work.", callback=_show_log)
]
