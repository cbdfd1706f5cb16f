"""The MILP of a case: a binary for each choice, and perspective cuts under the surfaces.

Three things make it quick to solve.
- A binary means "this choice or a later one", so a branch halves the counts instead of barring one.
- Starts are counted level by level: going from 3 units to a mix of 2 and 4 is half a start, not none.
- The cuts are written by their corners. Weights on the corners add up to 1 for the choice taken and to 0
  for the others. That is the same set as `cost >= a * binary + b * output` for every tangent, but it has
  one row for each choice, where that has one for each tangent.
"""

import numpy as np

from hydrouc_evo.problems._model.instance import Counts, Floats
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.variables import ranges

from .choices import Choices, Mask
from .milp import Milp


class CommitmentMilp(Milp):
    """Every cell must have a choice. The optimum is at most the cost of any schedule within `choices`."""

    def __init__(self, choices: Choices, whole: Mask | None = None, rules: Model | None = None) -> None:
        """A cell that is not marked `whole` may take a mix of its choices, and has no levels."""
        super().__init__(choices.instance, rules)
        self.choices = choices
        cell, count, corners = choices.cell, choices.count, choices.corners
        cells, each = np.arange(len(self.output)), np.arange(len(choices))
        self.first = np.searchsorted(cell, np.append(cells, len(cells)))
        leads = each == self.first[cell]
        part = each - np.searchsorted(cell + 1j * count, cell + 1j * count) + 1
        keys = self.keys(cell, n=count, r=np.where(part > 1, part, 0))
        self.at_least = self.columns(
            "at_least", keys, lower=leads, upper=1, whole=whole is None or whole[cell]
        )
        place = ranges(np.bincount(corners.choice))[1] + 1
        corner_keys = {key: numbers[corners.choice] for key, numbers in keys.items()} | {"c": place}
        self.weight = self.columns("weight", corner_keys, upper=1, cost=corners.cost)

        taken = (each, self.at_least, -1), (each[~leads] - 1, self.at_least[~leads], 1)
        self.rows("choice", keys, 0, 0, (corners.choice, self.weight, 1), *taken)
        more = np.where(leads, count, np.diff(count, prepend=0))
        self.rows("count", self.keys(cells), 0, 0, (cell, self.at_least, more), (cells, self.units_on, -1))
        given = cell[corners.choice], self.weight, count[corners.choice] * corners.mw
        self.rows("output", self.keys(cells), 0, 0, given, (cells, self.output, -1))
        self._rises = self._count_starts(cells if whole is None else cells[whole])

    def _count_starts(self, cells: Counts) -> tuple[Counts, Counts, Counts]:
        """starts >= the sum over k of max([n >= k] - [n before >= k], 0), in these cells.

        Returns the column, the cell and the k of each term.
        """
        instance, choices, groups = self.instance, self.choices, self.instance.shape[1]
        fewest, most = choices.count[self.first[:-1]], choices.count[self.first[1:] - 1]
        initial = np.where(instance.initial_units < 0, instance.units, instance.initial_units)
        fewest_before = np.concatenate([initial, fewest[:-groups]])
        most_before = np.concatenate([initial, most[:-groups]])
        owner, above = ranges(np.maximum(most - fewest_before, 0)[cells])
        cell = cells[owner]
        level, row = fewest_before[cell] + above + 1, np.arange(len(cell))

        def reaches(cell: Counts, level: Counts) -> Counts:
            return self.at_least[np.searchsorted(choices.cell + 1j * choices.count, cell + 1j * level)]

        keys, could = self.keys(cell, n=level), level <= most_before[cell]
        rise = self.columns("rise", keys, upper=1)
        was = row[could], reaches(cell[could] - groups, level[could]), 1
        self.rows("level", keys, 0, np.inf, (row, rise, 1), (row, reaches(cell, level), -1), was)
        starts = np.arange(len(cells)), self.starts[cells], 1
        self.rows("rises", self.keys(cells), 0, 0, starts, (owner, rise, -1))
        return rise, cell, level

    def taken(self, values: Floats) -> Counts:
        """The choice that a solution takes in each cell."""
        return self.first[:-1] + np.add.reduceat(values[self.at_least] > 0.5, self.first[:-1], dtype=int) - 1

    def schedule(self, values: Floats) -> tuple[Counts, Floats]:
        taken, (low, high) = self.taken(values), self.choices.ends
        units_on = self.choices.count[taken]
        unit_mw = np.clip(values[self.output] / np.maximum(units_on, 1), low[taken], high[taken])
        return units_on.reshape(self.instance.shape), unit_mw.reshape(self.instance.shape)

    def running_cost(self, values: Floats) -> Floats:
        """What a solution takes each cell's running cost to be."""
        corners = self.choices.corners
        return np.bincount(self.choices.cell[corners.choice], values[self.weight] * corners.cost).astype(
            float
        )

    def values(self, units_on: Counts, unit_mw: Floats) -> Floats | None:
        """A schedule as a solution, or None if it lies outside the choices."""
        choices, corners = self.choices, self.choices.corners
        taken, (low, high) = choices.locate(units_on, unit_mw), choices.ends
        mw = np.clip(unit_mw.ravel(), low[taken], high[taken])
        if (taken < 0).any() or np.abs(mw - unit_mw.ravel()).max() > 1e-7:
            return None
        values, change = (
            self.values_at(units_on, mw.reshape(units_on.shape)),
            self.instance.changes(units_on).ravel(),
        )
        values[self.at_least] = np.arange(len(choices)) <= taken[choices.cell]
        right = np.searchsorted(corners.choice + 1j * corners.mw, taken + 1j * mw)
        width = corners.mw[right] - corners.mw[right - 1]
        share = np.divide(corners.mw[right] - mw, width, out=np.zeros_like(mw), where=corners.mw[right] > mw)
        values[self.weight[right]] = 1 - share
        values[self.weight[right - 1]] += share
        rise, cell, level = self._rises
        values[rise] = (level <= units_on.ravel()[cell]) & (level > (units_on.ravel() - change)[cell])
        return values
