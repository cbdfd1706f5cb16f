"""What each part of the search adds, at equal time. The moves are private, so this is no study file."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import hydrouc_evo as huc
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.ga import prepare, run
from hydrouc_evo._methods.ga.evaluation import ChildEvaluator
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.task import Task
from hydrouc_evo.operators._kernels.descent import MOVES
from hydrouc_evo.operators._kernels.repair import repaired
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

SECONDS = {"rules-day": 0.3, "nonconvex-day": 0.3, "grande-day": 1.5, "paper-week": 2}
VARIANTS = (
    "whole search",
    *(f"no {move}" for move in MOVES),
    "local search, no population",
    "seeds with local search",
    "evolution, no local search",
    "seeds alone",
)


def cost(name: str, variant: str, seed: int, seconds: float) -> float:
    case = huc.read_case(name)
    instance = Instance.of(case, fit_surfaces(case))
    options = Options(
        seed=seed,
        seconds=float(seconds),
        gap=0.0,
        population=1 if variant == "local search, no population" else None,
        local_search=variant not in ("evolution, no local search", "seeds alone"),
    )
    prepare(Task(instance, Options(), Clock()))
    with threadpool_limits(1):
        task = Task(instance, options, Clock(options.seconds))
        if variant.startswith("seeds"):
            return best_of_seeds(task)
        outcome = run(task, {move: 0.0 if variant == f"no {move}" else w for move, w in MOVES.items()})
    return outcome.history[-1][1] if outcome.history else np.inf


def best_of_seeds(task: Task) -> float:
    """Fresh seeds until time is up, none bred from another. The bound gets the time it has in a real run."""
    dispatcher, rng = Dispatcher(task.instance), np.random.default_rng(task.options.seed)
    weights = np.array(list(MOVES.values())) if task.options.local_search else None
    nobody = np.zeros((0, *task.instance.shape), np.int64)
    evaluator = ChildEvaluator(dispatcher, [], nobody, dispatcher.blank(), weights, task.clock)
    widest, costs = min(2 / np.sqrt(task.instance.shape[1]), 1), []
    while not task.clock.expired():
        if len(costs) == 2:
            dispatcher.dual().refine(task.clock.expired)
        counts = dispatcher.dual().counts(widest * rng.random() * bool(costs), rng)
        evaluated = evaluator.evaluate(
            repaired(dispatcher.tables, dispatcher.plant_steps, counts, rng), len(costs)
        )
        costs.append(np.inf if evaluated is None or evaluated.state.violation else evaluated.state.cost)
    return min(costs)


def ablation(
    best_known: Mapping[str, float], seconds: Mapping[str, float], variants: Sequence[str], seeds: int
) -> pd.DataFrame:
    """The mean excess over the best known cost, in percent, and its standard error."""
    runs = [(name, variant, seed + 1) for name in seconds for seed in range(seeds) for variant in variants]
    table = pd.DataFrame(runs, columns=["case", "variant", "seed"])
    table["excess"] = 100 * (
        Parallel(2)(delayed(cost)(*one, seconds[one[0]]) for one in runs) / table.case.map(best_known) - 1
    )
    means = table.pivot_table(
        "excess", "variant", "case", aggfunc=lambda x: f"{x.mean():z.4f} ± {x.sem():.4f}", sort=False
    )
    return means.rename(columns=lambda name: f"{name}, {seconds[name]} s").reset_index()
