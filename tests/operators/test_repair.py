from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.population import Population
from tiny import counts_allowed

from hydrouc_evo import Case, Group, Plant, read_case
from hydrouc_evo.operators import CommitmentRepair
from hydrouc_evo.problems import CommitmentProblem
from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces


def repair(problem, genomes):
    pop = Population.new("X", np.array(genomes))
    return CommitmentRepair()(problem, pop, random_state=np.random.default_rng(0)).get("X")


@given(
    sizes=st.lists(
        st.tuples(st.integers(1, 3), st.integers(10, 100), st.integers(0, 30)), min_size=1, max_size=4
    ),
    shares=st.lists(st.floats(0, 1), min_size=1, max_size=4),
    reserve=st.sampled_from([0, 25]),
    data=st.data(),
)
def test_every_step_that_some_counts_can_meet_is_met(sizes, shares, reserve, data):
    costs = {"switch_cost": 1, "lop_cost": 1, "lop_surface": [[1, 1, 0.01]]}
    groups = [
        Group(name=f"G{g}", units=units, min_mw=low, max_mw=low + span, **costs)
        for g, (units, low, span) in enumerate(sizes)
    ]
    units, low, high = (np.array([getattr(g, key) for g in groups]) for key in ("units", "min_mw", "max_mw"))
    load = [round(share * units @ high) for share in shares]
    case = Case(name="c", load_mw=load, reserve_mw=reserve, plants=[Plant(name="P", groups=groups)])
    # The public constructor refuses a case with a step that no counts can meet.
    problem = CommitmentProblem._around(Dispatcher(Instance.of(case, fit_surfaces(case))))
    genome = data.draw(st.lists(st.integers(-2, 6), min_size=problem.n_var, max_size=problem.n_var))
    counts = repair(problem, [genome]).reshape(problem.shape)

    def meets(n, mw):
        return np.dot(n, low) <= mw <= np.dot(n, high) - reserve

    assert np.all((counts >= 0) & (counts <= units))
    possible = [any(meets(n, mw) for n in product(*map(range, units + 1))) for mw in load]
    assert [meets(n, mw) for n, mw in zip(counts, load, strict=True)] == possible
    if all(possible):
        assert np.array_equal(repair(problem, [counts.ravel()])[0], counts.ravel())


def test_random_genomes_come_out_within_the_operating_rules():
    case = read_case("rules-day")
    problem = CommitmentProblem(case)
    genomes = np.random.default_rng(0).integers(17, size=(50, problem.n_var))
    rated = np.array([group.max_mw for _, group in case.groups])
    within = [
        np.all(counts @ rated >= np.add(case.load_mw, case.reserve_mw))
        and all(counts_allowed(case, group, counts[:, g]) for g, (_, group) in enumerate(case.groups))
        for counts in repair(problem, genomes).reshape(-1, *problem.shape)
    ]
    assert np.mean(within) >= 0.9
