from itertools import combinations

import numpy as np
import pytest
from model_samples import plain_case

from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._schedule import roster as _units
from hydrouc_evo.problems._schedule.roster import assign_units


def assign(counts, **group):
    case = plain_case([0] * len(counts), group=group)
    (on,), warnings = assign_units(case, np.array(counts)[:, None])
    return on.astype(int).tolist(), warnings


def faultless_rosters(case, counts, only=None):
    """By brute force, each assignment that keeps every rule; or just `only`, if it does."""
    group = case.groups[0][1]
    began, out = np.cumsum(case.hours) - case.hours, case.in_maintenance(group)
    age = np.inf if group.initial_hours is None else group.initial_hours

    def extend(t, before, since):
        if t == len(counts):
            yield True
            return
        rows = combinations(range(group.units), counts[t]) if only is None else [np.flatnonzero(only[t])]
        for row in map(set, rows):
            moved = set() if before is None else row ^ before
            waits = {u: group.min_down_hours if u in row else group.min_up_hours for u in moved}
            if (
                not any(out[t, u] for u in row)
                and (before is None or len(moved) == abs(len(row) - len(before)))
                and all(began[t] - since.get(u, -age) >= waits[u] for u in moved)
            ):
                yield from extend(t + 1, row, since | dict.fromkeys(moved, began[t]))

    return extend(0, None if group.initial_units is None else set(range(group.initial_units)), {})


def test_the_first_units_start_on_and_then_take_turns():
    on, warnings = assign([1, 0, 1, 0, 1, 0, 1], initial_units=1)
    assert on[::2] == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
    assert warnings == []


def test_starts_are_spread_evenly():
    counts = np.random.default_rng(0).integers(0, 9, 200)
    on = np.array(assign(counts, units=8, initial_units=3)[0])
    starts = (np.diff(on, axis=0, prepend=[np.arange(8) < 3]) > 0).sum(axis=0)
    assert starts.max() - starts.min() <= 1
    assert starts.sum() == np.diff(counts, prepend=3).clip(0).sum()


def test_the_unit_about_to_go_out_is_the_one_stopped():
    assert assign([3, 2, 2, 2], available_units=[3, 3, 3, 2]) == ([[1, 1, 1], *[[1, 1, 0]] * 3], [])
    assert assign([3, 2, 2], units_out=[[], [], [2]]) == ([[1, 1, 1], *[[1, 0, 1]] * 2], [])


def test_a_forced_swap_warns_and_names_the_step():
    on, (warning,) = assign([1, 1, 1], initial_units=1, units_out=[[], [], [1]])
    assert on == [[1, 0, 0], [1, 0, 0], [0, 1, 0]]
    assert warning.startswith("P / A: the counts allow no assignment")
    assert warning.endswith("at step 3, unit 2 takes over from unit 1")


def test_an_unfinished_search_claims_no_proof(monkeypatch):
    monkeypatch.setattr(_units, "_MAX_BINARIES", 0)
    assert "no assignment of units was found" in assign([1, 1], initial_units=1, units_out=[[], [1]])[1][0]


@pytest.mark.parametrize("greedy", [True, False], ids=["as shipped", "exact model alone"])
def test_agrees_with_brute_force(greedy, monkeypatch):
    if not greedy:
        take_turns = _units._take_turns
        monkeypatch.setattr(_units, "_take_turns", lambda *given: (take_turns(*given)[0], ["set aside"]))
    rng, outcomes = np.random.default_rng(2), []
    while len(outcomes) < 250:
        out = rng.random((6, 4)) < 0.12
        group = {
            "units": 4,
            "units_out": [np.flatnonzero(row) + 1 for row in out],
            "min_up_hours": rng.integers(0, 4),
            "min_down_hours": rng.integers(0, 4),
        }
        if rng.random() < 0.6:
            group |= {"initial_units": rng.integers(0, 5), "initial_hours": rng.choice([None, 1])}
        counts = np.minimum(rng.integers(0, 5, 6), 4 - out.sum(axis=1))
        case = plain_case(80 * counts, group=group, step_hours=rng.choice([0.5, 1, 2], 6))
        outputs = 80 * (counts > 0)
        if not out.any() or not check_arrays(case, counts[:, None], outputs[:, None]).feasible:
            continue
        (on,), warnings = assign_units(case, counts[:, None])
        assert (on.sum(axis=1) == counts).all() and not (on & out).any()
        possible = any(faultless_rosters(case, counts))
        assert any(faultless_rosters(case, counts, on)) == possible == (not warnings)
        assert all("the counts allow no" in warning for warning in warnings)
        outcomes.append(possible)
    assert 20 < sum(outcomes) < 230
