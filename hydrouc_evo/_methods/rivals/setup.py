"""Setting up any pymoo algorithm with the run's seed and stop rules."""

from typing import Any

import numpy as np
from pymoo.algorithms.base.local import LocalSearch
from pymoo.algorithms.soo.nonconvex.nelder import NelderAndMeadTermination
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination, Termination
from pymoo.termination.default import DefaultMultiObjectiveTermination, DefaultSingleObjectiveTermination
from pymoo.termination.robust import RobustTermination

from hydrouc_evo._methods.options import Options

_DEFAULTS = (DefaultSingleObjectiveTermination, DefaultMultiObjectiveTermination)
_CMA_SEEDS = range(1, 2**31)  # the cma package takes 0 for the clock, and has only 32 bits
_DISCARDED = "pymoo's constructors may discard a termination: set yours afterwards, as algorithm.termination"


def set_up(algorithm: Algorithm, problem: Problem, options: Options) -> list[str]:
    """Returns a warning for each setting of the algorithm that the run replaces."""
    name, termination, warnings = type(algorithm).__name__, algorithm.termination, []
    if algorithm.seed not in (None, options.seed):
        warnings.append(f"the run's seed ({options.seed}) replaces that of {name} ({algorithm.seed})")
    if isinstance(algorithm, LocalSearch) and "termination" in getattr(algorithm, "options", ()):
        termination = algorithm.options.pop("termination")  # CMAES would pass it to cma as an option
    elif _is_default(termination):
        termination = None
        warnings.append(f"the run's stop rules replace pymoo's default termination of {name}. {_DISCARDED}")
    elif _may_have_discarded(algorithm):
        warnings.append(f"{name} has a termination of the kind that pymoo gives it. {_DISCARDED}")
    algorithm.setup(problem, seed=options.seed, termination=termination or _budget(options))
    _seed_cma(algorithm, options.seed)
    return warnings


def _budget(options: Options) -> Any:
    """Our stop rule in pymoo's terms, since some algorithms adapt to it."""
    if options.generations is not None:
        return "n_gen", options.generations
    return NoTermination() if options.evaluations is None else ("n_eval", options.evaluations)


def _is_default(termination: Any) -> bool:
    return type(termination) in _DEFAULTS and _settings(termination) == _settings(type(termination)())


def _may_have_discarded(algorithm: Algorithm) -> bool:
    """pymoo's local searches overwrite the termination that they are given. Only CMAES keeps a trace."""
    theirs = type(algorithm.termination) in (NoTermination, RobustTermination, NelderAndMeadTermination)
    return theirs and isinstance(algorithm, LocalSearch) and not hasattr(algorithm, "options")


def _settings(part: Any) -> Any:
    """A termination as values that compare."""
    if isinstance(part, Termination):
        return type(part), {name: _settings(value) for name, value in vars(part).items()}
    return [_settings(each) for each in part] if isinstance(part, list) else part


def _seed_cma(algorithm: Algorithm, seed: int) -> None:
    """pymoo's kinds of CMA-ES hand the seed on to cma, in their `options` or `opts`."""
    for settings in (getattr(algorithm, name, None) for name in ("options", "opts")):
        if seed not in _CMA_SEEDS and isinstance(settings, dict) and settings.get("seed") == seed:
            settings["seed"] = int(np.random.default_rng(seed).integers(_CMA_SEEDS.start, _CMA_SEEDS.stop))
