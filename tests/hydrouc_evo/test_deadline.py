import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hydrouc_evo as huc
from hydrouc_evo._methods import runner
from hydrouc_evo._methods.deadline import check_seconds, least_seconds, reserve_seconds


def many(groups):
    plant = huc.read_case("paper-small").plants[0]
    one = plant.replace(groups=plant.groups[:1], energy_target_mwh=None)
    return huc.Case(
        name="many", load_mw=[1e3] * 100, plants=[one.replace(name=f"P{g}") for g in range(groups)]
    )


def test_too_few_seconds_for_the_size_are_refused_with_the_number_that_is_taken():
    case = many(1000)
    least = least_seconds(case)
    with pytest.raises(huc.InputError, match=f"100 steps of 1,000 groups.* at least {least},"):
        huc.solve(case, seconds=least - 0.5)
    check_seconds(case, least)
    check_seconds(case, None)
    assert 0 < reserve_seconds(case) < least


def test_the_largest_bundled_case_gets_all_its_seconds_however_few():
    case = huc.read_case("brazil-week")
    assert (least_seconds(case), reserve_seconds(case)) == (0, 0)


def test_the_method_stops_early_by_the_reserve(monkeypatch):
    monkeypatch.setattr(runner, "reserve_seconds", lambda case: 600.0)
    result = huc.solve("paper-day", seconds=600, gap=0, generations=5)
    assert (result.stop_reason, result.summary["generations"]) == ("seconds", 1)


def test_two_solves_in_threads_leave_blas_as_they_found_it():
    """The first to start ends first, which is the order that nested limits get wrong."""
    first_began, second_began, seen = threading.Event(), threading.Event(), []

    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def in_first(progress):
        first_began.set()
        second_began.wait(300)

    def in_second(progress):
        second_began.set()
        first.join()
        seen.append(blas_threads())

    first = threading.Thread(target=huc.solve, args=["paper-small"], kwargs={"progress": in_first})
    huc.solve("paper-small")  # loads every BLAS
    with threadpool_limits(None):  # only puts back what there was
        setter = threading.Thread(target=threadpool_limits, args=[2, "blas"])  # whose hold ends with it
        setter.start()
        setter.join()
        before = blas_threads()
        first.start()
        first_began.wait(300)
        huc.solve("paper-small", progress=in_second)
        assert (seen[0], blas_threads()) == ({1}, before)
