"""The rules. Every file here is one, and is found by itself.

`rows(instance)` gives its rows over the whole horizon. A rule may also have `causes(instance)`: proofs by
arithmetic that it cannot hold, worded for a planner.
"""

from importlib import import_module
from pkgutil import iter_modules

# These come first and in this order, which is that of the rows and of the causes.
_FIRST = ["load", "plant_limits", "ramp", "energy", "reserve", "minimum_times", "switchings"]
_OTHERS = sorted({module.name for module in iter_modules(__path__)} - set(_FIRST))
RULES = [import_module(f".{name}", __name__) for name in _FIRST + _OTHERS]
