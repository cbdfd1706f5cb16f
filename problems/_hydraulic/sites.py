"""The rows of the program that tie the model's water to the plants' physics."""

import numpy as np
from scipy import sparse

from hydrouc_evo.problems._kernels.records import Records, filled
from hydrouc_evo.problems._model.instance import Counts, Floats, Instance
from hydrouc_evo.problems._model.levels import LATE
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Mask, Structure
from hydrouc_evo.problems._model.variables import FOREBAY, NONE, PUMPED, SPILL, TURBINED, VOLUME
from hydrouc_evo.problems._physics.levels import first_forebay_m

from .flow_sizes import FlowSizes
from .program import SITE, Builder


def add_plants(
    builder: Builder, instance: Instance, model: Model, sizes: FlowSizes, variable_of: Counts, rows: Counts
) -> tuple[Records, list[tuple[Counts, Counts]]]:
    """Add the rows  turbined + spill = outflow,  and the shortfalls that let bounds on water be passed.

    Returns the sites, and the rows and variables of the entries that hold the slope of a turbined flow.
    """
    spill, outflow = (variable_of[model.columns(kind)] for kind in (SPILL, TURBINED))
    sites = filled(SITE, spill.shape, **dict.fromkeys(SITE.names or (), NONE) | {"spill": spill})
    variables, has, hours = np.concatenate(builder.variables), spill != NONE, instance.hours[:, None]
    row, balance = sites["outflow_row"], sites["balance_row"]
    row[has] = builder.add_rows(np.zeros(has.sum()), variables["worth"][spill[has]])
    builder.enter(row[has], [spill[has], outflow[has]], [[1.0], [-1.0]])
    balances = model.has_structure(Structure.WATER_BALANCE)
    balance[model.labels.step[balances], model.labels.plant[balances]] = rows[balances]

    scale, reached = variables["scale"][spill], sizes.reached()
    for sign, wanted in ((-1, reached.most_outflow & has), (1, reached.most_spill & has)):
        builder.add_shortfalls(row[wanted], sign, scale[wanted], 2 * sizes.most_m3s)
    dry, flooded, most = reached.least_volume, reached.most_volume, sizes.most_m3s * hours.sum()
    sites["dry"][dry] = builder.add_shortfalls(balance[dry], -1, (scale * hours)[dry], most)
    builder.add_shortfalls(balance[flooded], 1, (scale * hours)[flooded], most)

    of_cell = row[:, instance.plant_of].ravel()
    return sites, [(of_cell[of_cell != NONE], np.flatnonzero(of_cell != NONE)), (row[has], spill[has])]


def add_levels(
    builder: Builder, instance: Instance, model: Model, variable_of: Counts, sites: Records
) -> list[tuple[Counts, Counts]]:
    """Give each site the volumes that set its levels. Returns the entries that hold their slopes.

    A variable has one such entry, so every further use of a volume is a copy.
    """
    plants, variables = instance.case.plants, np.concatenate(builder.variables)
    last = variable_of[model.columns(VOLUME)]
    first = np.vstack([np.full_like(last[:1], NONE), last[:-1]])

    def copies(wanted: Mask, *terms: tuple[Counts, float]) -> Counts:
        like, made = variables[np.maximum(terms[0][0], terms[-1][0])[wanted]], np.full(wanted.shape, NONE)
        far = np.maximum(-variables["low"], variables["high"]).max(initial=0) + 1
        made[wanted] = builder.add_variables(
            *np.nonzero(wanted), low=-far, high=far, scale=like["scale"], worth=like["worth"]
        )
        rows = builder.add_rows(np.zeros(wanted.sum()), like["worth"])
        builder.enter(rows, made[wanted], -1.0)
        for source, weight in terms:
            builder.enter(rows[source[wanted] != NONE], source[wanted & (source != NONE)], weight)
        return made

    def moves(volume: Counts) -> Mask:
        sloped = np.array([plant.forebay_m is None for plant in plants])
        return sloped & (volume != NONE) & (variables["low"] < variables["high"])[volume]

    late = LATE[instance.case.head_at or "start"]
    terms = [(volume, weight) for volume, weight in ((first, 1 - late), (last, late)) if weight]
    if len(terms) == 1:
        sites["volume"], varies = terms[0][0], moves(terms[0][0])
    else:
        sites["volume"] = copies(
            varies := (last != NONE) & (np.bincount(instance.plant_of, minlength=len(plants)) > 0), *terms
        )
    below = np.where([bool(plant.backwater) for plant in plants], instance.river.feeds, NONE)
    terms = [(np.where(below == NONE, NONE, volume[:, below]), weight) for volume, weight in terms]
    backed = terms[-1][0] != NONE
    sites["below"] = copies(backed, *terms)

    level, row = variable_of[model.columns(FOREBAY)], sites["outflow_row"]
    named = level != NONE
    sites["last_volume"] = copies(named, (last, 1.0))
    origin = first_levels(instance)[np.nonzero(named)[1]]
    sites["level_row"][named] = builder.add_rows(origin, variables["worth"][level[named]])
    builder.enter(sites["level_row"][named], level[named], -1.0)
    return [
        (row[varies], sites["volume"][varies]),
        (row[backed], sites["below"][backed]),
        (sites["level_row"][named], sites["last_volume"][named]),
    ]


def first_levels(instance: Instance) -> Floats:
    return np.array([first_forebay_m(plant) for plant in instance.case.plants])


def circulation(model: Model) -> sparse.csr_array:
    """For each step and plant with pumps, a column that raises its pumped flow and its outflow alike."""
    pumped, outflow = (model.columns(kind).ravel() for kind in (PUMPED, TURBINED))
    site = np.flatnonzero(pumped != NONE)
    at = np.append(pumped[site], outflow[site]), np.tile(site, 2)
    return sparse.csr_array((np.ones(2 * len(site)), at), (model.matrix.shape[1], len(pumped)))


def add_pumps(builder: Builder, model: Model, variable_of: Counts, sites: Records, two_way: Mask) -> None:
    """The physics gives turbined less pumped flow. Where rows tell the two apart, the counts bar one."""
    pumped, outflow = (variable_of[model.columns(kind)] for kind in (PUMPED, TURBINED))
    builder.enter(sites["outflow_row"][pumped != NONE], pumped[pumped != NONE], 1.0)
    apart = two_way.reshape(sites.shape)
    like = np.concatenate(builder.variables)[pumped[apart]]
    turbined = builder.add_variables(
        *np.nonzero(apart), **{key: like[key] for key in ("high", "scale", "worth")}
    )
    rows = builder.add_rows(np.zeros(len(like)), like["worth"])
    builder.enter(rows, [turbined, sites["spill"][apart], outflow[apart]], [[1.0], [1.0], [-1.0]])
    for sign in (1, -1):  # for the bounds on outflow and spill
        builder.add_shortfalls(rows, sign, like["scale"], like["high"])
    sites["pumped"][apart], sites["turbined"][apart] = pumped[apart], turbined
