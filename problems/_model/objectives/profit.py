"""Nothing: the cost is minus the profit, which the markets and the value of water give."""

from .objective import Objective

OBJECTIVE = Objective()
