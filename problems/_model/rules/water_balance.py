"""A reservoir gains what flows in and arrives, loses its outflow, and stays within its limits.

V[t] − V[t−1] = hours[t] · (inflow[t] + arrivals[t] − outflow[t] + pumped in − pumped out)
"""

from collections.abc import Iterator

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.shortage import water_causes
from hydrouc_evo.problems._model.variables import (
    VOLUME,
    outflow,
    variable,
)
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .pumps import lifted

BALANCE = Rule(
    "water",
    ("initial_volume_hm3", "initial_volume_hm3"),
    "hm³",
    title="volume limits",
    advice=(
        "give {who} {amount} more room, beginning{when}",
        "give {who} {amount} more water, beginning{when}",
    ),
    price="water",
    structure=Structure.WATER_BALANCE,
)
STORAGE = Rule("storage", ("min_volume_hm3", "max_volume_hm3"), "hm³", structure=Structure.STORAGE)


def rows(instance: Instance) -> Iterator[Rows]:
    river, hm3 = instance.river, HM3_PER_M3S_HOUR * instance.hours[:, None]
    if not river.stores.any():
        return
    risen_hm3, released = variable(instance, VOLUME) * HM3_PER_M3S_HOUR, outflow(instance)
    into, source, share = river.arrivals
    arrivals = released.summed(into, source, river.inflow_m3s.shape, share)
    lost = released - arrivals - lifted(instance) if instance.pumps.any() else released - arrivals
    gain_hm3, local_hm3 = risen_hm3.change(0.0) + lost * hm3, hm3 * river.inflow_m3s
    yield BALANCE.rows(
        gain_hm3, local_hm3, local_hm3, of="plant", where=river.stores, per_unit=1 / HM3_PER_M3S_HOUR
    )
    least, most = river.min_hm3 - river.initial_hm3, river.max_hm3 - river.initial_hm3
    yield STORAGE.rows(risen_hm3, least, most, of="plant", per_unit=1 / HM3_PER_M3S_HOUR)


causes = water_causes
