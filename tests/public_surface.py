"""What a program can rely on, as data. Save what a release prints as release/surface-COMMIT.json."""

import ast
import inspect
import json
import textwrap
from importlib import import_module

import typer

PACKAGES = ["hydrouc_evo", "hydrouc_evo.problems", "hydrouc_evo.operators", "hydrouc_evo.figures"]


def public_objects():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)


def own_classes(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("hydrouc_evo")]


def members(cls):
    """The public fields, methods and properties that our classes declare or set on `self`."""
    names = set()
    for base in own_classes(cls):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def public_callables():
    """Each public function and class, and each public method."""
    for name, thing in public_objects():
        yield name, thing
        for member in members(thing) if inspect.isclass(thing) else ():
            if callable(method := getattr(thing, member, None)):
                yield f"{name}.{member}", method


def parameters(thing):
    """None for an error, or for a class that takes private arguments, which only we can make."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    found = inspect.signature(thing).parameters
    if any(name.startswith("_") for name in found):
        return []
    return [parameter for name, parameter in found.items() if name != "self"]


def _signature(thing):
    found = {}
    for place, parameter in enumerate(parameters(thing)):
        kind = parameter.kind.description + f" {place}" * (parameter.kind < parameter.VAR_POSITIONAL)
        default = "required" if parameter.default is parameter.empty else f"default {parameter.default!r}"
        found[parameter.name] = kind if "variadic" in kind else f"{kind}, {default}"
    return found


def _flags(command):
    found = {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        default = getattr(p.default, "value", p.default)
        takes = "switch" if getattr(p, "is_flag", False) else "values" if p.multiple else "value"
        facts = f"{takes}, {'required' if p.required else f'default {default}'}"
        names = [f"argument {arguments.index(p)}"] if p in arguments else [*p.opts, *p.secondary_opts]
        found |= dict.fromkeys(names, facts)
    return found


def surface():
    from hydrouc_evo._cli import app

    found = {name: _signature(thing) for name, thing in public_callables()}
    for name, thing in public_objects():
        if inspect.isclass(thing):
            foreign = [base for base in thing.__mro__ if base.__module__.startswith(("pymoo", "builtins"))]
            found[f"{name} members"] = dict.fromkeys(members(thing), "member")
            found[f"{name} bases"] = {base.__name__: "base" for base in foreign}
    program = typer.main.get_command(app)
    found["hydrouc"] = _flags(program)
    return found | {f"hydrouc {name}": _flags(command) for name, command in program.commands.items()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
