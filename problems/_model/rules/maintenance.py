"""A group runs at least its `must_run_units`, and at most those that are not in maintenance."""

from collections.abc import Iterator

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule
from hydrouc_evo.problems._model.variables import (
    UNITS_ON,
    variable,
)

MAINTENANCE = Rule(
    "maintenance", ("", "available_units"), "units", advice=("", "take {amount}{of} out of maintenance{when}")
)
MUST_RUN = Rule(
    "must-run", ("must_run_units", ""), "units", advice=("free {amount}{of} from must-run{when}", "")
)


def rows(instance: Instance) -> Iterator[Rows]:
    if (out := instance.available < instance.units).any():
        yield MAINTENANCE.rows(variable(instance, UNITS_ON), upper=instance.available, of="group", where=out)
    if (on := instance.must_run > 0).any():
        yield MUST_RUN.rows(variable(instance, UNITS_ON), instance.must_run, of="group", where=on)
