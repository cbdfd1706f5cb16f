"""The MILP of sampled choices, with the river linear in the flows.

A cell with one choice is fixed at the sample nearest to the anchor, and moves from there along segments.
Those need no rows, so the linear programs are hardly larger than the part of the case that is free.
"""

from dataclasses import replace

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo._methods.exact.commitment import CommitmentMilp
from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.levels import linearised_levels
from hydrouc_evo.problems._model.presolve import with_bounds
from hydrouc_evo.problems._model.sizes import variable_mwh
from hydrouc_evo.problems._model.variables import NONE, OUTPUT, PUMPED, SPILL, VOLUME, WATER
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .curves import Anchor, Domains, Effects, SampledChoices
from .hull import convexified

_OFF_CURVE = 2e-3  # of a choice's span of cost or flow


class SampledMilp(CommitmentMilp):
    """With a `penalty` for each MWh, every rule that couples cells gets a slack at that price."""

    choices: SampledChoices

    def __init__(
        self, sampled: SampledChoices, anchor: Anchor, domains: Domains, penalty: float | None
    ) -> None:
        self._sampled = sampled = convexified(sampled, anchor, domains.relaxed)
        self._relaxed, owner, mw = domains.relaxed, sampled.owner, sampled.knot_mw
        output = sampled.count[owner] * mw
        cell = sampled.cell[owner]
        alone = np.bincount(sampled.cell)[cell] == 1
        nearest = np.lexsort((np.abs(output - (anchor.units_on * anchor.unit_mw).ravel()[cell]), owner))[
            np.searchsorted(owner, owner)
        ]
        kept = ~alone | (nearest == np.arange(len(owner)))
        knots = {
            name: getattr(sampled, name)[kept] for name in ("owner", "knot_mw", "knot_cost", "knot_flow")
        }
        rules = with_bounds(
            linearised_levels(sampled.instance, model_of(sampled.instance), anchor.volume_hm3), VOLUME
        )
        super().__init__(replace(sampled, **knots), domains.whole.ravel(), rules)
        self._whole = domains.whole.ravel()
        self._add_segments(np.flatnonzero(alone[:-1] & (np.diff(owner) == 0)), nearest)
        self._add_river(anchor)
        self.release(self.change[domains.relaxed.ravel() & (self.change >= 0)])
        if penalty is not None:
            self._add_slacks(penalty)

    def _add_segments(self, left: Counts, nearest: Counts) -> None:
        """One from each of these samples to the next, in the group's MW."""
        sampled = self._sampled
        choice, above = sampled.owner[left], left >= nearest[left]
        self._segment_cell = cell = sampled.cell[choice]
        width = sampled.count[choice] * np.diff(sampled.knot_mw)[left]
        self._slopes = cost, _ = [
            np.diff(curve)[left] / width for curve in (sampled.knot_cost, sampled.knot_flow)
        ]
        self._segments = self.columns(
            "segment",
            {"k": left + 1},
            lower=-width * ~above,
            upper=width * above,
            cost=_rising(cost, choice, above),
        )
        entries = self.rules.matrix.tocsc()[:, cell].tocoo()
        self.enter(entries.row, self._segments[entries.col], entries.data)

    def _add_river(self, anchor: Anchor) -> None:
        choices, river = self.choices, self.instance.river
        cost, flow = choices.cost_effects, choices.flow_effects
        risen_hm3 = np.nan_to_num(anchor.volume_hm3 - river.initial_hm3)

        def intercept(effects: Effects) -> Floats:
            return (
                effects.value
                - effects.by_spill * anchor.spill_m3s
                - (effects.by_volume @ risen_hm3.ravel()).reshape(risen_hm3.shape)
            )

        self.offset += intercept(cost).sum()
        cell, columns = (
            np.append(choices.cell[choices.owner], self._segment_cell),
            np.append(self.weight, self._segments),
        )
        flows = np.append(choices.knot_flow, self._slopes[1])
        row = self.tie_flows(intercept(flow), cell, columns, flows)
        if (has := (pumped := self.rules.columns(PUMPED)) != NONE).any():  # the flows are net of pumping
            self.enter(row[has], pumped[has], -1.0)
            pumps = ~self.instance.generates[cell % self.instance.shape[1]]
            self.tie_flows(np.maximum(-flow.value, 0), cell[pumps], columns[pumps], -flows[pumps], PUMPED)
        self._spill, self._volume = self.rules.columns(SPILL), self.rules.columns(VOLUME)
        has = self._spill != NONE
        self.charge(self._spill[has], cost.by_spill[has])
        self.enter(row[has], self._spill[has], -flow.by_spill[has])
        volume, slopes = self._volume.ravel(), flow.by_volume.tocoo()
        self.charge(volume[volume != NONE], HM3_PER_M3S_HOUR * cost.by_volume.sum(axis=0)[volume != NONE])
        has = (slopes.data != 0) & (row.ravel()[slopes.row] != NONE)
        self.enter(
            row.ravel()[slopes.row[has]], volume[slopes.col[has]], -HM3_PER_M3S_HOUR * slopes.data[has]
        )

    def _add_slacks(self, penalty: float) -> None:
        # Water and whole units weigh more, or they would be made for the load's sake.
        rules = self.rules
        weight = np.where(rules.has(*WATER), 2.2, np.where(rules.has(OUTPUT), 1, 10))
        cost = penalty * weight * rules.row_sizes(variable_mwh(self.instance, rules))
        self.add_misses(np.flatnonzero(rules.hard), cost[rules.hard])

    def add_no_good_cut(self, units_on: Counts) -> None:
        """Exclude exactly this commitment."""
        choices = self.choices
        same = np.flatnonzero(choices.count == units_on.ravel()[choices.cell])
        later = same[same + 1 < self.first[choices.cell[same] + 1]] + 1
        terms = (0, self.at_least[same], 1), (0, self.at_least[later], -1)
        self.rows("barred", {"r": np.zeros(1, int)}, -np.inf, units_on.size - 1, *terms)

    def known(self) -> Floats:
        """The value of each variable that the choices alone fix, and NaN for the others."""
        choices, groups, values = self.choices, self.instance.shape[1], np.full(self.width, np.nan)
        alone, count = np.diff(self.first) == 1, choices.count[self.first[:-1]]
        knots = alone[choices.cell[choices.owner]]
        values[self.at_least[self.first[:-1]]] = values[self.weight[knots]] = 1
        values[self.units_on[alone]], values[self.output[alone]] = (
            count[alone],
            count[alone] * choices.knot_mw[knots],
        )
        change = (self.instance.changes(count.reshape(self.instance.shape)) * ~self._relaxed).ravel()
        fixed = (
            alone & np.append(np.ones(groups, bool), alone[:-groups]) & ~self._whole | self._relaxed.ravel()
        )
        values[self.starts[fixed]] = np.maximum(change, 0)[fixed]
        values[self.stops[fixed]] = np.maximum(-change, 0)[fixed]
        return values

    def binaries(self, anchor: Anchor) -> Floats:
        """A solution's values, of which only those of the whole variables are set: to these counts."""
        taken = np.maximum(self._sampled.locate(anchor.units_on, anchor.unit_mw), self.first[:-1])
        values = np.zeros(self.width)
        values[self.at_least] = np.arange(len(self.choices)) <= taken[self.choices.cell]
        self.set_directions(values, self.choices.count[taken].reshape(self.instance.shape))
        return values

    def counts(self, values: Floats) -> Floats:
        """A solution's units on, (T, G), which are fractions where cells may mix their choices."""
        return values[self.units_on].reshape(self.instance.shape).round(4)

    def _along_segments(self, values: Floats, slopes: Floats | float) -> Floats:
        return np.bincount(self._segment_cell, values[self._segments] * slopes, len(self.output)).astype(
            float
        )

    def anchor(self, values: Floats) -> Anchor:
        instance = self.instance
        units_on = np.ceil(self.counts(values)).astype(np.int64)
        output = (values[self.output] + self._along_segments(values, 1.0)).reshape(units_on.shape)
        unit_mw = np.clip(output / np.maximum(units_on, 1), instance.min_mw, instance.top_mw) * (units_on > 0)
        enough = np.clip(np.ceil(output / (0.9 * instance.top_mw) - 1e-6), *instance.count_limits).astype(
            np.int64
        )
        units_on = np.where(self._relaxed, enough, units_on)
        unit_mw = np.where(self._relaxed, output / np.maximum(enough, 1), unit_mw)
        volume = np.tile(instance.river.initial_hm3, (len(units_on), 1))
        volume += HM3_PER_M3S_HOUR * np.where(self._volume == NONE, 0.0, values[self._volume])
        spill = np.where(self._spill == NONE, 0.0, np.maximum(values[self._spill], 0))
        return Anchor(units_on, unit_mw, spill, volume)

    def off_curve(self, values: Floats) -> Mask:
        """The cells, (T, G), whose mix of samples gives a cost or a flow that is off the sampled curve."""
        sampled, mixed, taken = self._sampled, self.choices, self.taken(values)
        first, span = np.searchsorted(sampled.owner, np.arange(len(sampled))), 2 * sampled.knot_mw.max() + 1
        at = taken * span + np.clip(
            self.anchor(values).unit_mw.ravel(), *(end[taken] for end in sampled.ends)
        )
        off_curve = np.zeros(len(taken), bool)
        for name, slopes in zip(("knot_cost", "knot_flow"), self._slopes, strict=True):
            curve = getattr(sampled, name)
            true = np.interp(at, sampled.owner * span + sampled.knot_mw, curve)
            claimed = np.bincount(mixed.cell[mixed.owner], values[self.weight] * getattr(mixed, name))
            size = (np.maximum.reduceat(curve, first) - np.minimum.reduceat(curve, first))[taken]
            error = np.abs(claimed + self._along_segments(values, slopes) - true)
            off_curve |= error > _OFF_CURVE * size + 1e-5 * (1 + np.abs(true))
        return off_curve.reshape(self.instance.shape)


def _rising(slopes: Floats, choice: Counts, above: Mask) -> Floats:
    """The slopes, made to rise away from the anchor on both sides, so that segments fill in their order."""
    slopes, same = slopes.copy(), np.diff(choice) == 0
    up, down = np.flatnonzero(same & above[1:]), np.flatnonzero(same & ~above[1:])
    for _ in range(np.bincount(choice).max(initial=0)):
        slopes[up + 1] = np.maximum(slopes[up + 1], slopes[up])
        slopes[down] = np.minimum(slopes[down], slopes[down + 1])
    return slopes
