"""A copy of a user's algorithm or operator for a result's folder, and making it again from that copy."""

import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from modulefinder import ModuleFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from hydrouc_evo.problems._input.errors import InputError, errors_at

from .own_code import Code, Use, running_own_code

_PICKLE = "object.pickle"


def copy_of(given: Any) -> tuple[dict[str, Any], dict[str, bytes]]:
    """What names it in a summary, and its files. An object is copied as it is now, before any run."""
    if isinstance(given, Use):
        return {"use": str(given.code), "arguments": dict(given.arguments)}, _sources(given.code)
    try:
        return {"pickle": _PICKLE}, _ByValue().files(given)
    except Exception as error:  # whatever the object raises must not cost its owner the run
        return {"missing": f"{type(error).__name__}: {error}"}, {}


@contextmanager
def from_copy(entry: Mapping[str, Any], folder: Path) -> Iterator[Any]:
    """What `copy_of` was given, while its files in `folder` hide any modules of the same names.

    This runs the stored code.
    """
    if "missing" in entry:
        raise InputError(f"it could not be stored with the run ({entry['missing']})")
    names = {path.stem for path in folder.glob("*")} if "use" in entry else set()

    def take_modules() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in names}

    hidden, before = take_modules(), (sys.path[:], sys.dont_write_bytecode)
    sys.path[:0], sys.dont_write_bytecode = [str(folder.absolute())] * bool(names), True
    try:
        yield Use(Code.named(entry["use"], folder), entry["arguments"]) if "use" in entry else _loaded(folder)
    finally:
        sys.path[:], sys.dont_write_bytecode = before
        take_modules()
        sys.modules.update(hidden)


def _loaded(folder: Path) -> Any:
    with errors_at(folder / _PICKLE):
        if not (folder / _PICKLE).is_file():
            raise InputError("no such file")
    with running_own_code():
        return pickle.loads((folder / _PICKLE).read_bytes())


def _sources(code: Code) -> dict[str, bytes]:
    """A file or a module that is not installed, with those beside it that it imports."""
    if code.text is not None:
        root = Path(code.place).absolute().parent
    elif path := _own_file(sys.modules.get(code.place.partition(".")[0])):
        root = path.parents[path.name == "__init__.py"]
    else:
        return {}
    finder = ModuleFinder([str(root)], excludes=["hydrouc_evo"])
    # A cluster's worker has only the text; and the finder stumbles over a folder without __init__.py.
    with suppress(OSError, ImportError, SyntaxError, AttributeError):
        finder.import_hook(code.place) if code.text is None else finder.run_script(code.place)  # type: ignore[func-returns-value]
    paths = (Path(file).absolute() for m in finder.modules.values() if (file := getattr(m, "__file__", None)))
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    return files if code.text is None else files | {Path(code.place).name: code.text.encode()}


def _own_file(module: ModuleType | None) -> Path | None:
    """The source of a module that is neither installed nor ours."""
    path = Path(getattr(module, "__file__", None) or "")
    if module is None or path.suffix != ".py" or module.__name__.partition(".")[0] == "hydrouc_evo":
        return None
    installed = {"site-packages", "dist-packages"} & {*path.parts}
    return None if installed or path.is_relative_to(sysconfig.get_path("stdlib")) else path.absolute()


class _ByValue(cloudpickle.Pickler):
    """Holds the user's functions and classes themselves, where pickle would hold only their names."""

    def __init__(self) -> None:
        self._stream, self._undo = io.BytesIO(), ExitStack()
        self._sources: dict[str, bytes] = {}
        super().__init__(self._stream)

    def files(self, thing: Any) -> dict[str, bytes]:
        """The pickle, and for people to read, the files that its code came from."""
        with self._undo:
            self.dump(thing)
        return {_PICKLE: self._stream.getvalue(), **self._sources}

    def reducer_override(self, thing: Any) -> Any:
        module = sys.modules.get(thing.__module__) if isinstance(thing, type | FunctionType) else thing
        if isinstance(module, ModuleType) and (path := _own_file(module)):
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
            with suppress(OSError):
                self._sources.setdefault(path.name, path.read_bytes())
        reduced = super().reducer_override(thing)
        if reduced is not NotImplemented and reduced[0].__name__ == "_make_skeleton_class":
            # Without its random tracking id, by which loading would overwrite the class that the user has.
            return reduced[0], (*reduced[1][:4], None, *reduced[1][5:]), *reduced[2:]
        return reduced
