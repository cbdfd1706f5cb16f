"""The cost and the flow of each choice, sampled around a schedule.

A sample is the change in the whole plant, so a group pays for the tailrace that it raises for its neighbours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrouc_evo._methods.exact.choices import Choices, Corners, Mask
from hydrouc_evo.problems._hydraulic.probes import PROBE, answer_probes
from hydrouc_evo.problems._hydraulic.sqp import SqpDispatcher
from hydrouc_evo.problems._kernels.records import Records, filled
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.levels import LATE
from hydrouc_evo.problems._model.variables import NONE, ranges
from hydrouc_evo.problems._physics.levels import forebay_m

_PIECES = 4  # of a range whose samples must not mix
_NEAR = np.array([-0.03, 0.0, 0.03])  # more samples at the anchor, as shares of the rating
_SCAN = 33  # outputs that are tried to find where a unit's flow exists and is within its limits


class Anchor(NamedTuple):
    """A schedule, which need not meet the rules, with about the spills and volumes that it gives."""

    units_on: Counts  # (T, G)
    unit_mw: Floats
    spill_m3s: Floats  # (T, P)
    volume_hm3: Floats  # (T, P) at each step's end


class Domains(NamedTuple):
    """The values that each cell may take in a sub-MILP, (T, G)."""

    fewest: Counts
    most: Counts
    samples: Counts  # of each choice; 1 holds the anchor's output
    whole: Mask  # any other cell may take a mix of its choices
    cut: Mask  # its range is split, because a mix of its samples has left the curve
    relaxed: Mask  # its count is not chosen yet


class Effects(NamedTuple):
    """A plant's value at the anchor and its slope in the spill, (T, P); and its slopes in all the volumes."""

    value: Floats
    by_spill: Floats
    by_volume: sparse.csr_array  # both axes are (T, P), flattened


@dataclass(frozen=True, eq=False)
class SampledChoices(Choices):
    """Each knot is a corner on the curve. Its cost and flow count from the plant's at the anchor."""

    knot_cost: Floats
    knot_flow: Floats
    cost_effects: Effects
    flow_effects: Effects

    @property
    def corners(self) -> Corners:  # type: ignore[override]
        return Corners(self.owner, self.knot_mw, self.knot_cost, 0 * self.knot_cost)


class Sampler:
    """Samples the plants' physics through `sqp`, or the surfaces if that is None."""

    def __init__(self, instance: Instance, sqp: SqpDispatcher | None) -> None:
        self._instance, self._sqp = instance, sqp
        allowed = [group.allowed_intervals for _, group in instance.case.groups]
        self._sizes, self._intervals = np.array(list(map(len, allowed))), np.concatenate(allowed)

    def around(self, anchor: Anchor, domains: Domains) -> SampledChoices:
        instance, plants = self._instance, None
        cell, count, low, high = self._ranges(anchor, domains)
        if self._sqp is not None:
            plants = _Plants(self._sqp, anchor)
            cell, count, low, high = plants.narrowed(cell, count, low, high)
        pieces = np.where(domains.cut.ravel()[cell] & (high > low), _PIECES, 1)
        source, piece = ranges(pieces)
        cell, count, width = cell[source], count[source], ((high - low) / pieces)[source]
        low = low[source] + piece * width

        samples = np.where(width > 0, np.maximum(domains.samples.ravel()[cell] // pieces[source], 3), 1)
        owner, place = ranges(samples)
        mw = (low[owner] + width[owner] * place / np.maximum(samples - 1, 1)[owner]).astype(float)
        choices = Choices(instance, cell, count, owner, mw)
        own = np.flatnonzero(count == anchor.units_on.ravel()[cell])
        near = (
            anchor.unit_mw.ravel()[cell[own], None]
            + _NEAR * instance.max_mw[cell[own] % instance.shape[1], None]
        )
        choices = choices.with_knots(own.repeat(len(_NEAR)), near.ravel())
        parts = instance, cell, count, choices.owner, choices.knot_mw
        if plants is None:
            zero = 0 * anchor.spill_m3s
            nothing = Effects(zero, zero, sparse.csr_array((zero.size, zero.size)))
            cost = choices.cost(choices.owner, choices.knot_mw)
            return SampledChoices(*parts, cost, 0 * cost, nothing, nothing)
        changes = plants.changes(cell[choices.owner], count[choices.owner], choices.knot_mw)
        return SampledChoices(*parts, *changes, *plants.effects())

    def _ranges(self, anchor: Anchor, domains: Domains) -> tuple[Counts, Counts, Floats, Floats]:
        """The cell, count and range of output of each choice. A cell with one count keeps its interval."""
        cell, above = ranges((domains.most - domains.fewest + 1).ravel())
        count, group = domains.fewest.ravel()[cell] + above, cell % len(self._sizes)
        pair, place = ranges(np.where(count > 0, self._sizes[group], 1))
        cell, count, group = cell[pair], count[pair], group[pair]
        low, high = self._intervals[(np.cumsum(self._sizes) - self._sizes)[group] + place].T * (count > 0)
        at = np.clip(anchor.unit_mw.ravel()[cell], low, high)
        distance = np.abs(at - anchor.unit_mw.ravel()[cell])
        nearest = np.minimum.reduceat(distance, np.flatnonzero(place == 0))[pair]
        held = domains.samples.ravel()[cell] == 1
        at = np.where(domains.relaxed.ravel()[cell], anchor.unit_mw.ravel()[cell], at)
        kept = (distance == nearest) | ((domains.most > domains.fewest) | domains.whole).ravel()[cell] & ~held
        return cell[kept], count[kept], np.where(held, at, low)[kept], np.where(held, at, high)[kept]


class _Plants:
    """The plants at an anchor. One whose outputs no flow gives is taken as standing still."""

    def __init__(self, sqp: SqpDispatcher, anchor: Anchor) -> None:
        self._sqp, self._anchor, instance = sqp, anchor, sqp.instance
        self._late, self._below = LATE[instance.case.head_at or "start"], sqp.physics.plants["backwater"]
        first = np.vstack([instance.river.initial_hm3, anchor.volume_hm3[:-1]])
        self._volume_hm3 = first + self._late * (anchor.volume_hm3 - first)
        self._forebay_m = self._forebays(self._volume_hm3)
        self._floor_m = np.where(self._below == NONE, -np.inf, self._forebay_m[:, self._below])
        rootless = np.isnan(self._of_plants()["flow"])[:, instance.plant_of]
        self._anchor = anchor._replace(units_on=np.where(rootless, 0, anchor.units_on))
        self._base = self._of_plants()

    def _forebays(self, volume_hm3: Floats) -> Floats:
        plants = self._sqp.instance.case.plants
        return np.column_stack([forebay_m(plant, volume_hm3[:, p]) for p, plant in enumerate(plants)])

    def _answered(self, step: Counts, plant: Counts, **changed: Floats | Counts | int) -> Records:
        sqp, anchor = self._sqp, self._anchor
        held = {
            "forebay_m": self._forebay_m[step, plant],
            "floor_m": self._floor_m[step, plant],
            "spill_m3s": anchor.spill_m3s[step, plant],
        }
        probes = filled(PROBE, step.shape, step=step, plant=plant, **held | changed)
        units_on = np.ascontiguousarray(anchor.units_on, np.int64)
        unit_mw = np.ascontiguousarray(anchor.unit_mw, float)
        running = sqp.work().running
        answer_probes(sqp.physics, sqp.tables.curves, running, units_on, unit_mw, probes.reshape(-1))
        return probes

    def _of_plants(self, **changed: Floats) -> Records:
        sites = np.indices(self._forebay_m.shape)
        return self._answered(sites[0], sites[1], group=NONE, **changed)

    def _of_cells(self, cell: Counts, count: Counts, unit_mw: Floats) -> Records:
        instance = self._sqp.instance
        step, group = np.divmod(np.broadcast_to(cell, unit_mw.shape), instance.shape[1])
        return self._answered(step, instance.plant_of[group], group=group, units_on=count, unit_mw=unit_mw)

    def changes(self, cell: Counts, count: Counts, unit_mw: Floats) -> tuple[Floats, Floats]:
        """In the plant's cost for the step, and in its flow."""
        probes = self._of_cells(cell, count, unit_mw)
        base, hours = (
            self._base[probes["step"], probes["plant"]],
            self._sqp.instance.hours[probes["step"]],
        )
        cost, flow = (np.nan_to_num(probes[name] - base[name]) for name in ("cost", "flow"))
        return hours * cost, flow

    def effects(self) -> tuple[Effects, Effects]:
        """Those on the step's cost, and those on the flow."""
        anchor, base = self._anchor, self._base
        more_m3s, more_m = 0.01 * np.abs(base["flow"]) + 1e-3, 1e-3
        spilling = self._of_plants(spill_m3s=anchor.spill_m3s + more_m3s)
        fuller = self._of_plants(forebay_m=self._forebay_m + more_m)
        backed = self._of_plants(floor_m=self._floor_m + more_m) if (self._below != NONE).any() else base
        m_per_hm3 = (self._forebays(self._volume_hm3 + 1e-4) - self._forebays(self._volume_hm3 - 1e-4)) / 2e-4
        site, plants = np.arange(base.size), base.shape[1]
        volumes = self._late * sparse.eye_array(base.size) + (1 - self._late) * sparse.eye_array(
            base.size, k=-plants
        )
        forebays = sparse.csr_array(sparse.diags_array(np.nan_to_num(m_per_hm3).ravel()) @ volumes)
        floors = forebays[site.reshape(base.shape)[:, self._below].ravel()]

        def of(name: str, weight: Floats | float) -> Effects:
            by_spill, by_forebay, by_floor = (
                weight * np.nan_to_num(moved[name] - base[name]) / more
                for moved, more in ((spilling, more_m3s), (fuller, more_m), (backed, more_m))
            )
            by_volume = forebays * by_forebay.reshape(-1, 1) + floors * by_floor.reshape(-1, 1)
            return Effects(weight * np.nan_to_num(base[name]), by_spill, sparse.csr_array(by_volume))

        return of("cost", self._sqp.instance.hours[:, None]), of("flow", 1.0)

    def narrowed(
        self, cell: Counts, count: Counts, low: Floats, high: Floats
    ) -> tuple[Counts, Counts, Floats, Floats]:
        """The choices, less the outputs whose flows do not exist or break a limit. Every cell keeps one."""
        turbines = self._sqp.physics.turbines[cell % self._anchor.units_on.shape[1]]
        least, most = turbines["min_flow"][:, None], turbines["max_flow"][:, None]

        def flows(which: Counts | slice, mw: Floats) -> tuple[Floats, Mask]:
            probes = self._of_cells(cell[which, None], count[which, None], mw)
            q = np.where(np.isnan(probes["flow"]), np.nan, probes["unit_flow"])
            return q, (count[which, None] == 0) | ((least[which] <= q) & (q <= most[which]))

        usable = flows(slice(None), np.column_stack([low, high]))[1].all(axis=1) | (low == high) & (
            count == 0
        )
        suspect, ends = np.flatnonzero(~usable), [low.copy(), high.copy()]
        mw = np.linspace(low[suspect], high[suspect], _SCAN, axis=1)
        (q, good), row = flows(suspect, mw), np.arange(len(suspect))
        for end, limit, inside, way in (
            (ends[0], least, good.argmax(axis=1), -1),
            (ends[1], most, _SCAN - 1 - good[:, ::-1].argmax(axis=1), 1),
        ):
            outside = np.clip(inside + way, 0, _SCAN - 1)
            with np.errstate(all="ignore"):
                share = (limit[suspect, 0] - q[row, inside]) / (q[row, outside] - q[row, inside])
            share = np.where((share >= 0) & (share <= 1), share, 0.0)
            end[suspect] = mw[row, inside] + share * (mw[row, outside] - mw[row, inside])
        usable[suspect] = good.any(axis=1)
        # The anchor may lie a rounding error beyond a limit.
        at = self._anchor.unit_mw.ravel()[cell]
        own = (count == self._anchor.units_on.ravel()[cell]) & (low <= at) & (at <= high)
        own &= ~usable | (np.abs(np.clip(at, *ends) - at) < 1e-3 * high)
        ends = [
            np.where(own, np.where(usable, wider(end, at), at), end)
            for wider, end in zip((np.minimum, np.maximum), ends, strict=True)
        ]
        alone = (np.bincount(cell, usable)[cell] == 0) & (np.diff(cell, prepend=-1) > 0)
        kept = usable | alone
        return cell[kept], count[kept], ends[0][kept], ends[1][kept]
