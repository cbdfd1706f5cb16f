"""The MILP of sampled choices, with the river linear in the flows."""

from __future__ import annotations

import numpy as np

from hydrouc_evo._methods.exact.choices import Mask
from hydrouc_evo._methods.exact.commitment import CommitmentMilp
from hydrouc_evo._methods.exact.river import RiverRows
from hydrouc_evo.problems._hydraulic.program import mw_per_m3s
from hydrouc_evo.problems._instance.instance import Counts, Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .curves import Anchor, Freedom, SampledChoices

_FAKED = 2e-3  # of a cell's span of cost or flow


class SampledMilp(CommitmentMilp):
    """With a `penalty` for each MWh, every rule that ties cells together may be missed at that price."""

    choices: SampledChoices

    def __init__(
        self, choices: SampledChoices, anchor: Anchor, freedom: Freedom, penalty: float | None
    ) -> None:
        super().__init__(choices, freedom.whole.ravel())
        instance, river = self.instance, self.instance.river
        self._river = rows = RiverRows(self)
        self._anchor, self._whole = anchor, freedom.whole.ravel()[choices.cell]
        step, plant, cost, flow = rows.step, rows.plant, choices.cost_effects, choices.flow_effects
        spill, risen = (
            anchor.spill_m3s[step, plant],
            np.nan_to_num(anchor.volume_hm3 - river.initial_hm3)[step, plant],
        )
        held = [
            (e.value[step, plant] - e.by_spill[step, plant] * spill - e.by_volume[step, plant] * risen)
            for e in (cost, flow)
        ]
        self.offset += cost.value.sum() - cost.value[step, plant].sum() + held[0].sum()

        later = np.flatnonzero(rows.volume_before >= 0)
        by_volume = [HM3_PER_M3S_HOUR * e.by_volume[step, plant][later] for e in (cost, flow)]
        spill_cost = HM3_PER_M3S_HOUR * instance.hours[step] * river.water_cost[plant]
        self.charge(rows.spill, spill_cost + cost.by_spill[step, plant])
        self.charge(rows.volume_before[later], by_volume[0])
        site, each = rows.site_of_cell[choices.cell[choices.owner]], np.arange(len(step))
        self.rows(
            "flow",
            rows.keys,
            held[1],
            held[1],
            (each, rows.turbined, 1),
            (site[site >= 0], self.weight[site >= 0], -choices.knot_flow[site >= 0]),
            (each, rows.spill, -flow.by_spill[step, plant]),
            (later, rows.volume_before[later], -by_volume[1]),
        )
        if penalty is not None:
            self._let_miss(penalty)

    def _let_miss(self, penalty: float) -> None:
        instance, rules, river = self.instance, self.rules, self._river
        in_units = np.isin(rules.rule, ("minimum up", "minimum down", "max switchings"))
        rows, worth = [np.arange(len(in_units))], [np.where(in_units, 10 * instance.max_mw.max(), 1.0)]
        productivity = mw_per_m3s(instance)
        # Dearer than all that it gives on its way down, or water would be made for the load's sake.
        productivity += 0.01 * (productivity.max() or 1.0)
        for p in reversed(instance.river.order):
            productivity[p] += productivity[instance.river.feeds[p]] * (instance.river.feeds[p] >= 0)
        for limits in river.limits.values():
            rows.append(limits.rows)
            worth.append(productivity[river.plant[limits.sites]])
        row, price, a = np.concatenate(rows), penalty * np.concatenate(worth), self.arrays()
        for sign, side in ((1, a.row_lower), (-1, a.row_upper)):
            wanted = np.isfinite(side[row])
            self.enter(row[wanted], self.columns("missed", {"r": row[wanted]}, cost=price[wanted]), sign)

    def binaries(self, anchor: Anchor) -> tuple[Counts, Floats]:
        """The whole variables, and their values at these counts. HiGHS completes them to a solution."""
        choices, each = self.choices, np.arange(len(self.choices))
        taken = choices.locate(anchor.units_on, anchor.unit_mw)
        return self.at_least[self._whole], 1.0 * (each <= np.maximum(taken, self.first[:-1])[choices.cell])[
            self._whole
        ]

    def counts(self, values: Floats) -> Floats:
        """A solution's units on, (T, G), which are fractions where cells may mix their choices."""
        return values[self.units_on].reshape(self.instance.shape).round(5)

    def anchor(self, values: Floats) -> Anchor:
        instance, rows = self.instance, self._river
        units_on = np.ceil(self.counts(values)).astype(np.int64)
        unit_mw = values[self.output].reshape(units_on.shape) / np.maximum(units_on, 1)
        spill, volume = (
            np.zeros_like(self._anchor.spill_m3s),
            np.tile(instance.river.initial_hm3, (len(units_on), 1)),
        )
        spill[rows.step, rows.plant] = np.maximum(values[rows.spill], 0)
        later = rows.volume_before >= 0
        volume[rows.step[later], rows.plant[later]] += HM3_PER_M3S_HOUR * values[rows.volume_before[later]]
        return Anchor(
            units_on, np.clip(unit_mw, instance.min_mw, instance.top_mw) * (units_on > 0), spill, volume
        )

    def faked(self, values: Floats) -> Mask:
        """The cells, (T, G), whose mix of samples claims a cost or a flow that their output lacks."""
        choices, (_, unit_mw), taken = self.choices, self.schedule(values), self.taken(values)
        cell, first = choices.cell[choices.owner], np.searchsorted(choices.owner, np.arange(len(choices)))
        span = 2 * choices.knot_mw.max() + 1
        faked = np.zeros(len(taken), bool)
        for curve in (choices.knot_cost, choices.knot_flow):
            true = np.interp(taken * span + unit_mw.ravel(), choices.owner * span + choices.knot_mw, curve)
            size = (np.maximum.reduceat(curve, first) - np.minimum.reduceat(curve, first))[taken]
            faked |= np.abs(np.bincount(cell, values[self.weight] * curve) - true) > _FAKED * size + 1e-5 * (
                1 + np.abs(true)
            )
        return faked.reshape(self.instance.shape)
