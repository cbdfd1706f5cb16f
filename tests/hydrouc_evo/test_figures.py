import html

import numpy as np
import pytest
import report_samples as samples
from hand_case import CASE, OTHER, result_of

import hydrouc_evo as huc
from hydrouc_evo import figures
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._report.colours import OTHERS
from hydrouc_evo._report.figures.scales import on_excess_axis


def series(figure):
    return {html.unescape(trace.name): list(trace.y) for trace in figure.data}


def many_plants(count):
    """Plant k has one unit of 10·k MW, at half load, with a target of 40·k MWh."""
    group = {
        "name": "G",
        "units": 1,
        "min_mw": 0,
        "switch_cost": 0,
        "lop_cost": 1,
        "lop_surface": [[2, 0, 1]],
    }
    sizes = np.arange(1, count + 1)
    plants = [
        {"name": f"P{k}", "energy_target_mwh": 40 * k, "groups": [group | {"max_mw": 10 * k}]}
        for k in sizes.tolist()
    ]
    case = huc.Case(name="many", load_mw=[5.0 * sizes.sum().item()], plants=plants)
    return result_of(case=case, schedule=(np.ones((1, count), int), 5.0 * sizes[None]))


def test_a_schedule_worked_by_hand():
    result = result_of(schedule=OTHER)
    stack, load = figures.output(result).data
    assert (stack.x, stack.width, stack.y) == ((0.5, 2), (1, 2), (80, 150))
    assert (load.x, load.y) == ((0, 1, 1, 3), (80, 80, 150, 150))
    assert list(series(figures.units_on(result_of())).values()) == [[1, 2], [0, 0]]
    assert list(series(figures.lop_by_group(result)).values()) == [[2, 2], [4, 25]]
    assert figures.energy(result).data[0].x == (380,)
    (runs,) = figures.unit_chart(result_of()).data
    assert (runs.y, runs.base, runs.x) == ((0, 1), (0, 1), (3, 2))


def test_prices_and_the_search_are_the_results_own():
    result = samples.enumeration()
    assert figures.load_prices(result).data[0].y[::2] == pytest.approx(result.prices.price[:4], abs=1e-3)
    assert figures.target_prices(result).data[0].x == (0,)
    search = figures.convergence(result_of(bound=100, history=((0.5, 114), (1, 105))))
    assert (search.data[0].x, search.data[0].y) == ((0.5, 1, 2.5), (114, 105, 105))
    assert search.layout.shapes[0].y0 == 100


def test_the_parts_add_up_to_the_physical_loss_and_maintenance_is_marked():
    result = samples.enumeration()
    parts = series(figures.lop_by_part(result))
    assert np.sum(list(parts.values())) == pytest.approx(result.physical_lop_mwh, rel=1e-5)
    (hatched,) = [trace for trace in figures.unit_chart(result).data if trace.marker.pattern.shape]
    assert (hatched.y, hatched.base, hatched.x) == ((2,), (0,), (1,))


def test_many_plants_keep_their_colours_and_the_small_ones_share_a_layer():
    result = many_plants(25)
    layers = figures.output(result).data[:-1]
    assert [layer.name for layer in layers] == [*(f"P{k}" for k in range(25, 16, -1)), "16 other plants"]
    assert sum(layer.y[0] for layer in layers) == result.case.load_mw[0]
    colours = [layer.marker.color for layer in layers]
    assert len(set(colours)) == len(colours)
    dots = figures.energy(result).data[0]
    assert set(dots.y) == {12.5}
    assert dots.marker.color[::-1] == (*colours[:-1], *[OTHERS] * 16)
    assert figures.units_on(result, plant="P24").data[0].marker.color == colours[1]


def test_the_surface_less_the_curves_is_the_error_of_the_fit():
    case, name = samples.case(), {"group": samples.GROUPS[1]}
    curves = np.array([trace.y for trace in figures.curve_family(case, **name).data[:-1]])
    error = np.array([trace.y for trace in figures.fit_error(case, **name).data])
    np.testing.assert_allclose(figures.surface(case, **name).data[0].z - curves, error, atol=2e-3)
    stated = samples.enumeration().summary["fit_errors"][1]
    assert np.abs(error).max() == pytest.approx(stated["max_mw"], rel=1e-3)
    parts = series(figures.lop_parts(case, **name, units_on=1))
    np.testing.assert_allclose(parts.pop("Total"), curves[0], atol=1e-3)
    np.testing.assert_allclose(np.sum(list(parts.values()), axis=0), curves[0], atol=2e-3)


def test_an_enumeration_marks_its_optimum():
    result = samples.enumeration()
    bars, star = figures.commitment_costs(result).data
    assert bars.base + np.array(bars.y) == pytest.approx(sorted(result.commitments.cost), rel=1e-5)
    assert (star.name, star.y) == ("Optimum", pytest.approx([result.cost]))
    assert figures.commitment_water(result).data[1].y == pytest.approx([result.water_hm3])


def test_a_comparison_and_a_front():
    table = samples.comparison().table
    ends = {name: y[-1] for name, y in series(figures.cost_against_time(samples.comparison())).items()}
    assert ends == pytest.approx(
        dict(zip(table.method, on_excess_axis(table.above_best), strict=True)), abs=1e-6
    )
    front = samples.front()
    assert figures.front(front).data[0].y == pytest.approx(front.points.lop_mwh.tolist())
    for point in front.points.switchings:
        counts = np.array(list(series(figures.units_on(front, point=point)).values()))
        assert counts.ravel().tolist() == front.schedule(point).units_on.tolist()


def test_a_study_counts_the_runs_that_found_nothing():
    study = samples.study()
    boxes = figures.study_boxes(study)
    assert list(map(html.unescape, boxes.layout.xaxis.ticktext)) == [samples.PLANT, "007<br>(1 of 3 solved)"]
    assert boxes.data[0].q3 == pytest.approx(on_excess_axis([study.summary.excess_q3[0]]), abs=1e-4)
    good, poor = figures.study_targets(study).data
    assert (good.x[1:], good.y) == ((2, 4, 8), pytest.approx([0, 100 / 3, 200 / 3, 200 / 3], abs=1e-3))
    assert set(poor.y) == {0}
    low, high, median, *_, unsolved = figures.study_bands(study).data
    assert list(dict.fromkeys(median.y)) == pytest.approx([None, *on_excess_axis([0.2, 0.01, 0])], abs=1e-4)
    assert (low.x[0] >= 4, low.y[-1], high.y[-1]) == (True, 0, pytest.approx(on_excess_axis(0.005), abs=1e-4))
    assert set(unsolved.y) == {None}


def test_a_study_is_drawn_and_ranked_by_evaluations_too():
    good, _ = figures.study_targets(samples.study(), by="evaluations").data
    assert good.x[1:] == (20, 40, 80)
    for by in ("cost", "evaluations"):
        _, joined, ruler, dots = figures.study_ranks(samples.study_of_two_cases(), by=by).data
        assert (dots.x, joined.x[:2]) == ((1, 2), pytest.approx([0.97, 2.03]))
        assert ruler.x[1] - ruler.x[0] == pytest.approx(1.96 / 2**0.5, rel=1e-4)


def test_a_method_that_found_nothing_is_named_on_the_chart():
    results = {"ga": result_of(), "highs": result_of(Outcome("seconds"), method="highs")}
    comparison = huc.Comparison(results, {"warnings": [], "skipped": {}})
    assert list(series(figures.cost_against_time(comparison))) == ["ga", "highs: no schedule, after 2.5 s"]
    assert "No schedule was found by highs." in comparison._page().answer


def test_every_axis_carries_a_unit():
    subjects = {
        "Case": samples.case(),
        "Comparison": samples.comparison(),
        "Front": samples.front(),
        "BatchResult": samples.study_of_two_cases(),
    }
    for name in sorted({*figures.__all__} - {"river_map"}):
        draw = getattr(figures, name)
        result = samples.river() if name in ("outflow", "forebay", "water_values") else samples.enumeration()
        result = samples.pumped() if name in ("limit", "price_and_output") else result
        subject = subjects.get(next(iter(draw.__annotations__.values())), result)
        layout = (draw(samples.river(), plant=samples.PLANT) if name == "volumes" else draw(subject)).layout
        axes = (
            [layout.scene[f"{k}axis"] for k in "xyz"] if name == "surface" else [layout.xaxis, layout.yaxis]
        )
        titles = [
            axis.title.text
            for axis in axes
            if axis.title.text or not (axis.type == "category" or axis.ticktext)
        ]
        assert all(title == "Unit" or title.endswith(")") for title in titles), name


@pytest.mark.parametrize(
    ("draw", "subject"),
    [
        (figures.lop_by_part, result_of()),
        (figures.target_prices, result_of()),
        (figures.lop_parts, CASE),
        (figures.fit_error, CASE),
        (figures.efficiency_curves, CASE),
        (figures.tailrace, CASE),
        (figures.flow, result_of()),
        (figures.head, result_of()),
        (figures.study_ranks, samples.study()),
    ],
)
def test_a_figure_with_nothing_to_draw_says_why(draw, subject):
    figure = draw(subject)
    assert (len(figure.data), len(figure.layout.annotations)) == (0, 1)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: figures.output(result_of(Outcome("seconds"))), "no schedule"),
        (lambda: figures.output(result_of(), point=3), "only one"),
        (lambda: figures.units_on(result_of(), plant="Nile"), "'Nile'"),
        (lambda: figures.surface(CASE, group="Nile"), "'Nile'"),
        (lambda: figures.lop_parts(CASE, units_on=3), r"units_on \(3\)"),
        (lambda: figures.commitment_costs(result_of()), "enumerate"),
        (lambda: figures.volumes(result_of()), "no river"),
        (lambda: figures.outflow(samples.river(), plant="Nile"), "'Nile'"),
        (lambda: figures.study_bands(samples.study(), by="days"), "'days'"),
        (lambda: figures.study_boxes(samples.study(), case="Nile"), "'Nile'"),
    ],
)
def test_a_figure_of_what_is_not_there_is_refused(draw, message):
    with pytest.raises(huc.InputError, match=message):
        draw()
