"""A case: keys that agree with each other, and with the physics."""

from hydrouc_evo.problems._physics.grid import check_heads
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.keys import CaseKeys
from hydrouc_evo.problems._schema.limit import Limit
from hydrouc_evo.problems._schema.market import Market
from hydrouc_evo.problems._schema.plant import Plant

__all__ = ["Case", "Group", "Limit", "Market", "Plant"]


class Case(CaseKeys):
    """An immutable, validated scheduling problem. Fields are the case file's keys."""

    def _check(self) -> None:
        super()._check()
        check_heads(self)
