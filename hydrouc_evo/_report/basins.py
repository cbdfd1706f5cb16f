"""The plants of a large case in sets that one chart can show: by basin, where the case has its river."""

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._schema.keys import source_to_mouth

from .colours import MOST_COLOURS, capacity_mw

MOST_NAMED_UNITS = 80  # beyond this, a chart of the units has no room for their names
_MOST_PLANTS = 20  # a case with no more than this is drawn plant by plant
_MOST_BASINS = 12
_FEWEST_SETS = 3  # fewer would show less than the largest plants do


def basins(case: Case) -> dict[str, list[str]]:
    """The names of each set's plants that have units, by its own name; the largest set first.

    The largest basins stand alone. All other plants are taken in the order of the file, so many at a time as
    a chart can name. A small case has no sets.
    """
    plants = {plant.name: plant for plant in case.plants if plant.groups}
    if len(plants) <= _MOST_PLANTS:
        return {}

    def capacity(names: list[str]) -> float:
        return sum(capacity_mw(plants[name]) for name in names)

    units = {name: sum(group.units for group in plant.groups) for name, plant in plants.items()}
    found = sorted(filter(None, _catchments(case, units)), key=capacity, reverse=True)
    if all(len(own) == 1 for own in found):  # no river is known
        found = []
    sets = {own[-1] + " basin" * (len(own) > 1): own for own in found[:_MOST_BASINS]}
    taken = {name for own in sets.values() for name in own}
    rest: list[list[str]] = []
    for name in (name for name in plants if name not in taken):
        joined = [*rest[-1], name] if rest else []
        if not rest or len(joined) > MOST_COLOURS or sum(units[own] for own in joined) > MOST_NAMED_UNITS:
            rest.append([])
        rest[-1].append(name)
    for own in rest:
        largest = max(own, key=lambda name: capacity([name]))
        sets[largest + f" and {len(own) - 1} more" * (len(own) > 1)] = own
    if len(sets) < _FEWEST_SETS:
        return {}
    return dict(sorted(sets.items(), key=lambda item: -capacity(item[1])))


def _catchments(case: Case, units: dict[str, int]) -> list[list[str]]:
    """The plants of each river, its lowest last. A river with too many units is split at its forks."""

    def size(names: list[str]) -> int:
        return sum(units[name] for name in names)

    found = []
    feeding: dict[str | None, list[list[str]]] = {}
    for plant in (case.plants[p] for p in source_to_mouth(case)):
        above, own = sorted(feeding.get(plant.name, []), key=size), [plant.name] * (plant.name in units)
        while len(above) > 1 and sum(map(size, above)) + size(own) > MOST_NAMED_UNITS:
            found.append(above.pop())
        feeding.setdefault(plant.downstream, []).append([name for names in above for name in names] + own)
    return found + feeding[None]
