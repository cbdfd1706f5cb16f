"""A kernel checks no index, so whatever comes from outside must be refused or made safe before it."""

import numpy as np
import pytest
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.survival import Survival

import hydrouc_evo as huc

CASES = ["paper-small", "six-unit-plant"]  # one for each family of kernels
REFUSED = {
    "nan": lambda x: x * np.nan,
    "infinite": lambda x: x + np.inf,
    "short": lambda x: x[..., 1:],
    "long": lambda x: np.concatenate([x, x], axis=-1),
    "text": lambda x: np.full(x.shape, "a"),
    "none": lambda x: np.full(x.shape, None),
    "complex": lambda x: x + 1j,
}
CLIPPED = {
    "huge": lambda x: x + 1e300,
    "negative": lambda x: x - 10**15,
    "fractions": lambda x: (x + 0.3).astype(np.float32),
}


def operator(kind, spoil):
    def sample(self, problem, n, *_, **__):
        return spoil(np.tile(problem.xu, (n, 1)))

    def change(self, problem, x, *_, **__):
        return spoil(x)

    base = {"sampling": Sampling, "crossover": Crossover, "mutation": Mutation, "repair": Repair}[kind]
    made = type("Spoiler", (base,), {"_do": sample if kind == "sampling" else change})
    return made(2, 2, prob=1.0) if kind == "crossover" else made()


def search(case, **keywords):
    return huc.solve(case, generations=3, population=2, gap=0, local_search=False, **keywords)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["sampling", "mutation", "repair"])
@pytest.mark.parametrize("fault", REFUSED)
def test_an_operator_that_makes_no_genome_is_refused(kind, fault):
    with pytest.raises((ValueError, TypeError)):
        search("paper-small", **{kind: operator(kind, REFUSED[fault])})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("case", "kind", "fault"),
    [
        *[("paper-small", "repair", fault) for fault in CLIPPED],
        ("six-unit-plant", "repair", "huge"),
    ],
)
def test_counts_beyond_their_limits_are_clipped(case, kind, fault):
    result = search(case, **{kind: operator(kind, CLIPPED[fault])})
    assert result.summary["generations"] == 3
    assert result.schedule is None or huc.check(case, result.schedule).feasible


@pytest.mark.parametrize("fault", ["nan", "infinite"])
def test_a_crossover_is_refused_before_pymoo_casts_its_genes(fault):
    with pytest.raises(huc.InputError, match="the crossover gave a gene that is NaN"):
        search("paper-small", crossover=operator("crossover", REFUSED[fault]))


def test_a_survival_that_spoils_the_members_is_refused():
    class Spoiler(Survival):
        def _do(self, problem, pop, *_, **__):
            return pop.set("X", pop.get("X") * np.nan)

    with pytest.raises(huc.InputError, match="finite"):
        search("paper-small", survival=Spoiler(filter_infeasible=False))


@pytest.fixture(scope="module", params=CASES)
def solved(request):
    return request.param, huc.solve(request.param, generations=1, population=1)


@pytest.mark.parametrize("column", ["units_on", "unit_mw"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -1, 1e300, 2.0**63, 1e6, 5e-324, "a"])
def test_a_start_with_any_number_is_refused_or_mended(solved, column, value):
    case, result = solved
    start = result.schedule.astype({column: object})
    start.loc[start["units_on"].astype(float).idxmax(), column] = value
    try:
        again = huc.solve(case, start=start, generations=1, population=1, local_search=False)
    except huc.InputError as error:
        assert column in str(error)
    else:
        assert np.isfinite(value)
        assert again.schedule is None or huc.check(case, again.schedule).feasible
