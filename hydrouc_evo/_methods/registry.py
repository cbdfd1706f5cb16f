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

    def load(self) -> ModuleType:
        return import_module(self.module, __package__)


OWN = "own"  # not chosen by name, but by passing an algorithm
METHODS = {
    "ga": Method(".ga", "our memetic algorithm"),
    "highs": Method(".exact.highs", "an exact MILP solver"),
    "scip": Method(".exact.scip", "an exact MINLP solver"),
    "enumerate": Method(".exact.enumeration.search", "every schedule of a tiny case"),
    "plain-ga": Method(".baselines.plain_ga", "pymoo's stock GA"),
    "fewest-units": Method(".baselines.fewest_units", "the fewest units that cover the load"),
    "memetic-de": Method(".rivals", "differential evolution with our seeds and local search"),
    "annealing": Method(".rivals", "simulated annealing from our seed"),
    "seeded-de": Method(".rivals", "differential evolution from our seeds"),
    "seeded-pso": Method(".rivals", "a particle swarm from our seeds"),
    "de": Method(".rivals", "differential evolution"),
    "pso": Method(".rivals", "a particle swarm"),
    "brkga": Method(".rivals", "a biased random-key GA"),
    "es": Method(".rivals", "an evolution strategy"),
    "local-search": Method(".rivals", "our local search without a population"),
    "nsga3": Method(".rivals", "NSGA-III"),
    "sms-emoa": Method(".rivals", "SMS-EMOA"),
    OWN: Method(".rivals", "the user's algorithm"),
}
_OURS = ("ga", "highs", "scip", "enumerate")
_BASELINES = ("plain-ga", "fewest-units")  # there to be beaten, so only `compare` offers them
STRONG_RIVALS = ("memetic-de", "annealing", "seeded-de", "seeded-pso")
RIVALS = (*STRONG_RIVALS, "de", "pso", "brkga", "es", "local-search")
SOLVE_METHODS = (*_OURS, *RIVALS)
USUALLY_COMPARED = (*_OURS, *_BASELINES)
COMPARE_METHODS = (*USUALLY_COMPARED, *RIVALS)
OUR_FRONT_METHODS = ("ga", "highs")
FRONT_RIVALS = ("nsga3", "sms-emoa")
FRONT_METHODS = (*OUR_FRONT_METHODS, *FRONT_RIVALS)


def described(names: Iterable[str]) -> str:
    return ", ".join(f"{name} ({METHODS[name].description})" for name in names)
