"""What a rule gives: rows  lower <= expression <= upper,  each with any priced slacks."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .instance import Counts, Floats
from .variables import NONE, Expression

Mask = NDArray[np.bool_]


class Structure(Enum):
    """What a solver may exploit in a common rule, which `Instance` also holds as arrays.

    A rule needs none. Without one, its rows are priced and enforced like any others.
    """

    POWER_BALANCE = auto()  # an equality for each step, which every output enters
    WATER_BALANCE = auto()  # an equality for each volume, which defines it
    CAPACITY = auto()  # a least rating of the running units in each step
    OUTPUT_LIMIT = auto()  # on one plant in one step
    KNAPSACK = auto()  # on one plant's energy
    SWITCHING = auto()  # the kernels check it as they count a group's starts and stops
    EXCLUSIVE = auto()  # on two counts, of which at most one may be above zero (SOS1)
    STORAGE = auto()  # on one volume; a diagnosis adds water rather than let it give


class Slack(NamedTuple):
    """A variable from 0 to `most` that adds `sign` times itself to a row, at `cost` for each unit."""

    sign: float
    cost: ArrayLike
    most: ArrayLike = np.inf


def soft(penalty: ArrayLike) -> tuple[Slack, Slack]:
    """The slacks of a row that may be missed on either side."""
    return Slack(1, penalty), Slack(-1, penalty)


class Slacks(NamedTuple):
    """The slacks of many rows."""

    row: Counts
    sign: Floats
    cost: Floats
    most: Floats


class Labels(NamedTuple):
    """Where each row applies, or NONE. A row is `per_unit` times what it limits in its rule's unit."""

    step: Counts
    plant: Counts
    group: Counts
    per_unit: Floats


class Rule(NamedTuple):
    """A rule's words. `keys` and `advice` have one for its lower limit and one for its upper."""

    name: str  # of its rows in an MPS file
    keys: tuple[str, str]  # of the case file
    unit: str
    title: str = ""  # in a cause of infeasibility, if not its name
    advice: tuple[str, str] = (
        "lower the {key}{of}{when} by {amount}",
        "raise the {key}{of}{when} by {amount}",
    )
    price: str = ""  # the kind under which a result lists its prices, if it does
    structure: Structure | None = None
    limit: str = ""  # its name, if it is the user's own

    def rows(
        self,
        expression: Expression,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        of: Literal["plant", "group"] | None = None,
        where: ArrayLike = True,
        per_unit: ArrayLike = 1.0,
        owners: ArrayLike | None = None,
        slacks: Sequence[Slack] = (),
    ) -> Rows:
        """A row for each entry that has a limit. Its columns are those `of` the plants or of the groups: all,
        or these `owners`.

        Limits and slacks are in the rule's unit, and the rows are multiplied by `per_unit`.
        """
        low, high = (np.asarray(limit, float) - expression.constant for limit in (lower, upper))
        wanted = (np.isfinite(low) | np.isfinite(high)) & np.asarray(where)
        span, column = np.nonzero(wanted)

        def each(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, float), wanted.shape)[wanted]

        scale, row, none = each(per_unit), np.arange(len(span)), np.full(len(span), NONE)
        owner = column if owners is None else np.asarray(owners, np.int64)[column]
        plant, group = (owner if of == kind else none for kind in ("plant", "group"))
        return Rows(
            self,
            (expression * per_unit).matrix[np.flatnonzero(wanted)],
            scale * low[wanted],
            scale * high[wanted],
            Labels(expression.step[span], plant, group, scale),
            [Slacks(row, each(s.sign), each(s.cost) / scale, each(s.most) * scale) for s in slacks],
        )


class Rows(NamedTuple):
    rule: Rule
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    labels: Labels
    slacks: list[Slacks]
