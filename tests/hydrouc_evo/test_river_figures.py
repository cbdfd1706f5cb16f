"""The figures of the physics and the river, on the river that river_case.py works by hand."""

import itertools

import numpy as np
import pytest
from hand_case import result_of
from river_case import PLANNED, RIVER

from hydrouc_evo import figures
from hydrouc_evo._report.colours import ACCENT, INK
from hydrouc_evo._report.figures.river_map import layout
from hydrouc_evo._report.pages.case_page import case_page

UPPER, LAKE = RIVER.plants
RESULT = result_of(case=RIVER, schedule=PLANNED)


def series(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def with_lakes(feeds):
    """Upper alone, and lake k, which feeds lake feeds[k] or, if that is None, nothing."""
    lakes = [
        LAKE.replace(name=f"L{k}", downstream=None if to is None else f"L{to}") for k, to in enumerate(feeds)
    ]
    return RIVER.replace(plants=[*lakes, UPPER.replace(downstream=None)])


def test_flow_head_efficiency_and_the_parts_of_the_cost():
    assert series(figures.flow(RESULT)) == {"Upper": [100] * 3}
    assert series(figures.head(RESULT)) == {"Upper": [100] * 6}
    assert series(figures.efficiency(RESULT)) == {"Upper": [90] * 6}
    assert figures.cost_parts(RESULT).data[0].x == pytest.approx([1080, 0, 648])


def test_a_volume_between_its_limits_and_the_outflow():
    assert series(figures.volumes(RESULT, plant="Upper")) == {
        "Volume": [10, 10, 10, 9.892],
        "Least, 9": [9, 9],
        "Most, 10": [10, 10],
    }
    every = [trace.y for trace in figures.volumes(RESULT).data if trace.name == "Volume"]
    assert every == [(10, 10, 10, 9.892), (0, 0.54, 1.08, 1.728)]
    assert series(figures.outflow(RESULT)) == {
        "Turbined": [100] * 3,
        "Spill": [50, 50, 80],
        "Inflow": [150] * 6,
    }


def test_water_that_must_be_spilt_is_worth_less_than_nothing():
    assert series(figures.water_values(RESULT))["Upper"] == pytest.approx([-1000] * 6, rel=1e-3)


def test_the_map_joins_a_plant_to_the_one_that_it_feeds_and_marks_the_spill():
    reach, plants, *_ = figures.river_map(RESULT).data
    assert (plants.text, plants.marker.color) == (("Upper", "Lake"), (ACCENT, INK))
    assert (reach.x[0], reach.x[-2]) == plants.x == (0, 1)


@pytest.mark.parametrize("seed", range(5))
def test_on_the_map_no_plants_share_a_place_and_no_reaches_cross(seed):
    rng = np.random.default_rng(seed)
    feeds = [
        None if k == 0 or rng.random() < 0.15 else int(rng.integers(max(k - 9, 0), k)) for k in range(154)
    ]
    places = layout(with_lakes(feeds))
    assert len(set(places)) == 155
    reaches = [(places[k], places[to]) for k, to in enumerate(feeds) if to is not None]
    assert all(below[0] == above[0] + 1 for above, below in reaches)
    for (a, a_to), (b, b_to) in itertools.combinations(reaches, 2):
        assert a[0] != b[0] or (a[1] - b[1]) * (a_to[1] - b_to[1]) >= 0


def test_a_long_river_flows_down_the_page_and_many_reservoirs_get_a_column_each():
    result = result_of(case=with_lakes([None, *range(39)]), schedule=PLANNED[:2])
    (plants,) = [trace for trace in figures.river_map(result).data if trace.name == "Plants"]
    assert (plants.y[:40], plants.text[0]) == (tuple(range(39, -1, -1)), "L0")
    assert series(figures.volumes(result))["At the end"] == [0] * 40 + [100]


@pytest.mark.parametrize(
    "form",
    [
        {"efficiency": [0.8, 0, 0.001, 0, 0, 0]},
        {"efficiency_curves": [{"head_m": 100, "mw": [50, 100], "efficiency": [0.85, 0.9]}]},
    ],
)
def test_the_efficiency_is_drawn_as_it_was_given(form):
    group = UPPER.groups[0].replace(**{"efficiency": None} | form)
    case = RIVER.replace(plants=[UPPER.replace(groups=[group]), LAKE])
    assert figures.efficiency_curves(case).data[0].y == pytest.approx(np.linspace(85, 90, 50), abs=1e-3)


def test_a_tailrace_table_and_outputs_that_have_no_flow_are_drawn():
    by_flow = {"efficiency": None, "efficiency_by_flow": [0.9, 0, 0, 0, 0, 0], "max_flow_m3s": 200}
    group = UPPER.groups[0].replace(**by_flow, penstock_loss=0.003)
    plant = UPPER.replace(tailrace_m=None, tailrace_table=[[0, 0], [100, 2]], groups=[group])
    case = RIVER.replace(plants=[plant, LAKE])
    line, given = figures.tailrace(case).data
    assert (line.y[0], line.y[-1], given.y) == (0, 2, (0, 2))
    efficiency = figures.efficiency_curves(case).data[0].y
    assert (efficiency[0], efficiency[-1]) == (90, None)
    assert "Efficiency of a unit" in case_page(case).html()
