"""Every method, by name. The command line reads this for its help, so a method loads only when it is used.

A method is a module with two functions. `prepare(task)` stands outside the clock: it loads and compiles, and
refuses a case with InputError or MissingExtraError. `run(task)` returns an Outcome.
"""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import NamedTuple


class Method(NamedTuple):
    module: str
    description: str
    baseline: bool = False  # there to be beaten, so only `compare` offers it

    def load(self) -> ModuleType:
        return import_module(self.module, __package__)


METHODS = {
    "ga": Method(".ga", "the genetic search"),
    "highs": Method(".exact.highs", "an exact MILP solver"),
    "scip": Method(".exact.scip", "an exact MINLP solver"),
    "enumerate": Method(".exact.enumeration.search", "every schedule of a tiny case"),
    "plain-ga": Method(".baselines.plain_ga", "pymoo's stock GA", baseline=True),
    "fewest-units": Method(".baselines.fewest_units", "the fewest units that cover the load", baseline=True),
}
SOLVE_METHODS = tuple(name for name, method in METHODS.items() if not method.baseline)
FRONT_METHODS = ("ga", "highs")


def described(names: Iterable[str]) -> str:
    return ", ".join(f"{name} ({METHODS[name].description})" for name in names)
