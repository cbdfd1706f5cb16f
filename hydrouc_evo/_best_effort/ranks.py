"""The rules that may give way, each restated as a limit; and the cases in which they are soft, or moved."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hydrouc_evo.problems._case.case import Case, Limit, Market, Plant
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.limits import allowance, readings
from hydrouc_evo.problems._checker.schedule import CheckedSchedule
from hydrouc_evo.problems._model.markets import offers, tradable_mw, typical_price
from hydrouc_evo.problems._schema.limit import Term

# A later rank gives way only by what the earlier ones cannot make up for.
RESERVE, TARGETS, LOAD, OUTPUT, FLOWS, STORAGE = range(6)
_ROUNDING = 0.1  # of the checker's allowance: a smaller miss is none
_SIDES = {"min": "min", "max": "max", "rise": "max_rise_per_hour", "fall": "max_fall_per_hour"}


class SoftRule(NamedTuple):
    rank: int
    key: str | None  # of the case or of the plant; None for a limit of the user's
    plant: str | None
    limit: Limit
    weight: float  # in allowances, for each unit of the miss that a penalty would price
    scale: float = 1.0  # of the key's value, for each unit of the limit's


class Miss(NamedTuple):
    rule: SoftRule
    side: str  # the limit's key
    steps: slice
    wanted: float
    got: float
    size: float  # in allowances times hours


def soft_rules(case: Case) -> list[SoftRule]:
    rules: list[SoftRule] = []
    taken = max((len(limit.name) for limit in case.limits or ()), default=0)

    def add(
        rank: int, key: str, owner: Plant | None, per: float = 1.0, scale: float = 1.0, **keys: Any
    ) -> None:
        limit = Limit.model_construct(name=f"{key} {len(rules)}".rjust(taken + 1, "~"), **keys)
        rules.append(
            SoftRule(rank, key, owner.name if owner else None, limit, 1 / (per * allowance(limit)), scale)
        )

    load, tradable, horizon = np.array(case.load_mw), tradable_mw(case), float(case.hours.sum())
    if case.reserve_mw is not None:
        add(RESERVE, "reserve_mw", None, quantity="spare_mw", min=case.reserve_mw)
    add(
        LOAD,
        "load_mw",
        None,
        quantity="mw",
        min=tuple(load - tradable[:, 0]),
        max=tuple(load + tradable[:, 1]),
    )
    for plant in case.plants:
        for rank, key, keys in _of_plant(case, plant, horizon):
            if getattr(plant, key) is not None:
                add(rank, key, plant, **keys)
    hard = (limit for limit in case.limits or () if limit.penalty is None)
    return rules + [SoftRule(FLOWS, None, None, limit, 1 / (allowance(limit) or 1)) for limit in hard]


def _of_plant(case: Case, plant: Plant, horizon: float) -> Iterator[tuple[int, str, dict[str, Any]]]:
    turbines = [
        Term(quantity="mw", plant=plant.name, group=group.name) for group in plant.groups if not group.pump
    ]
    terms = tuple(turbines) or (Term(quantity="mw", factor=1e-12),)
    # A plant's output has one allowance, however many groups it has.
    output, ramp = {"terms": terms, "per": 1 / (len(turbines) or 1e-12)}, plant.ramp_mw_per_hour
    energy = {"max": (plant.energy_target_mwh or 0) / horizon, "window_hours": 2 * horizon, "scale": horizon}
    yield TARGETS, "energy_target_mwh", output | energy | {"per": output["per"] * horizon}  # type: ignore[operator]
    final = (-np.inf,) * (case.steps - 1) + (plant.final_volume_hm3,)
    yield (
        TARGETS,
        "final_volume_hm3",
        {"plant": plant.name, "quantity": "volume_hm3", "min": final, "per": case.hours[-1]},
    )
    yield OUTPUT, "min_mw", output | {"min": plant.min_mw}
    yield OUTPUT, "max_mw", output | {"max": plant.max_mw}
    yield (
        OUTPUT,
        "ramp_mw_per_hour",
        output | {"max_rise_per_hour": ramp, "max_fall_per_hour": ramp, "initial": plant.initial_mw},
    )
    for rank, key in (
        (FLOWS, "min_outflow_m3s"),
        (FLOWS, "max_outflow_m3s"),
        (FLOWS, "max_spill_m3s"),
        (STORAGE, "min_volume_hm3"),
    ):
        yield rank, key, {"plant": plant.name, "quantity": key[4:], key[:3]: getattr(plant, key)}


def softened(case: Case, rules: Sequence[SoftRule], prices: Mapping[int, float], ran: int) -> Case:
    """The case in which the ranks in `prices` may be missed, at that price for each allowance and hour.

    The `ran` first steps keep their least outflow, which may have forced a spill.
    """
    soft = [rule for rule in rules if rule.rank in prices]
    dropped: dict[str | None, dict[str, Any]] = {None: {}} | {plant.name: {} for plant in case.plants}
    limits = [limit for limit in case.limits or () if limit.penalty is not None or FLOWS not in prices]
    markets = list(case.markets or ())
    for rule in soft:
        penalty = min(prices[rule.rank] * rule.weight, 1e11)
        if rule.rank == LOAD:  # beyond the markets' limits alone
            price = (
                penalty
                + typical_price(case) / 1000
                + max((np.abs(own).max() for _, own, _ in offers(case)), default=0)
            )
            markets.append(Market.model_construct(name=rule.limit.name, buy_price=price, sell_price=-price))
            continue
        limits += [rule.limit.model_copy(update={"penalty": penalty})] * bool(penalty)
        if rule.key == "min_outflow_m3s":
            dropped[rule.plant][rule.key] = tuple(
                case.per_step(rule.limit.min, 0) * (np.arange(case.steps) < ran)
            )
        elif rule.key is not None:
            dropped[rule.plant][rule.key] = None
    plants = tuple(plant.model_copy(update=dropped[plant.name]) for plant in case.plants)
    return case.model_copy(
        update=dropped[None] | {"plants": plants, "limits": tuple(limits), "markets": tuple(markets)}
    )


def misses_of(case: Case, rules: Sequence[SoftRule], schedule: Schedule, ran: int) -> list[Miss]:
    """Those after the `ran` first steps."""
    free = softened(case, rules, dict.fromkeys(range(STORAGE + 1), 0.0), ran)
    checked, hours, found = (
        CheckedSchedule(free, schedule.units_on.astype(float), *schedule[1:]),
        case.hours,
        [],
    )
    for rule in rules:
        is_total = all(term.quantity in ("starts", "stops") for term in rule.limit.summed)
        for kind, steps, wanted, got in readings(checked, rule.limit):
            miss = wanted - got if kind == "min" else got - wanted
            if miss > _ROUNDING * allowance(rule.limit) / len(rule.limit.summed) and steps.stop > ran:
                size = miss * rule.weight * (1.0 if is_total else hours[steps].sum())
                found.append(Miss(rule, _SIDES[kind], steps, wanted, got, size))
    return found


def moved(case: Case, misses: Sequence[Miss]) -> Case:
    """The case with each missed rule moved by its miss, in those steps alone."""
    owners: dict[tuple[str, str | None], Any] = {("case", None): case}
    owners |= {("plant", p.name): p for p in case.plants} | {
        ("limit", own.name): own for own in case.limits or ()
    }
    changes: dict[tuple[str, str | None], dict[str, Any]] = {owner: {} for owner in owners}
    for rule, side, steps, wanted, got, _ in misses:
        owner = (
            ("limit", rule.limit.name)
            if rule.key is None
            else ("plant" if rule.plant else "case", rule.plant)
        )
        key, shift = (
            rule.key or side,
            (got - wanted) * rule.scale / (case.hours[steps] if "hour" in side else 1),
        )
        if rule.rank == TARGETS:
            changes[owner][key] = max(round(getattr(owners[owner], key) + float(np.sum(shift)), 9), 0.0)
            continue
        values = changes[owner].setdefault(key, case.per_step(getattr(owners[owner], key), 0.0))
        values[steps] = np.maximum(np.round(values[steps] + shift, 9), 0.0 if rule.key else -np.inf)
    new = {
        owner: section.replace(**changes[owner]) if changes[owner] and owner[1] else section
        for owner, section in owners.items()
    }
    limits = case.limits and [new["limit", limit.name] for limit in case.limits]
    return case.replace(
        **changes["case", None], plants=[new["plant", p.name] for p in case.plants], limits=limits
    )


def shortfalls(case: Case, misses: Sequence[Miss]) -> list[dict[str, Any]]:
    """A record for each miss, the gravest rank first."""
    records = []
    for rule, _, steps, wanted, got, _ in sorted(misses, key=lambda miss: -miss.rule.rank):
        origin = case.load_mw[steps.start] - wanted if rule.rank == LOAD else 0.0
        plants = {term.plant for term in rule.limit.summed}
        records.append(
            {
                "rule": rule.key or rule.limit.name,
                "plant": rule.plant or (plants.pop() if len(plants) == 1 else None),
                "step": None if rule.key == "energy_target_mwh" else steps.start + 1,
                "wanted": round(origin + wanted * rule.scale, 6) + 0.0,
                "got": round(origin + got * rule.scale, 6) + 0.0,
            }
        )
    return records
