"""At given prices, each group is a shortest path over (step, count)."""

import math

import numpy as np

from hydrouc_evo.problems._kernels.curves import best_on_piece, cost_at
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.records import Records, Tables, records
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.variables import OUTPUT, STARTS, STOPS, UNITS_ON

_FAR = 1e200
# The three shares are the weights of a soft minimum's first argument.
_NODE = records("", "value mw visits rise_share fall_share up_share rising")


def shortest_paths(tables: Tables, prices: Floats, temperatures: Floats) -> tuple[float, Floats]:
    """The summed value of the groups' paths, and their output, units on, starts and stops, (4, T, G).

    A path earns `prices`, (4, T, G), on those four. At `temperatures`, (G,), of zero the minimum is exact.
    Above zero it is a log-sum-exp: lower, and smooth in the prices. The paths are then expectations.
    """
    nodes = np.empty((len(tables.steps) + 1, tables.groups["units"].max() + 1), _NODE)
    paths = np.zeros(prices.shape)
    return walk_paths(tables, prices, temperatures, nodes, paths), paths


@inner
def soft_min(a: float, b: float, temperature: float) -> tuple[float, float]:
    if b - a >= 18 * temperature:
        return a, 1.0
    if a - b >= 18 * temperature:
        return b, 0.0
    other = math.exp(-abs(a - b) / temperature)
    share = 1 / (1 + other)
    return min(a, b) + temperature * math.log(share), share if a < b else 1 - share


@kernel
def walk_paths(tables: Tables, prices: Floats, temperatures: Floats, nodes: Records, paths: Floats) -> float:
    total = 0.0
    steps = len(tables.steps)
    for g in range(len(tables.groups)):
        group, temperature = tables.groups[g], temperatures[g]
        top = group.units
        for n in range(top + 1):
            nodes[0, n].value = 0.0 if group.initial_units < 0 or n == group.initial_units else _FAR
        for t in range(steps):
            before, now = nodes[t], nodes[t + 1]
            start = group.switch_cost + group.start_premium - prices[STARTS, t, g]
            stop = group.switch_cost - group.start_premium - prices[STOPS, t, g]
            if t == 0 and group.initial_units < 0:
                start = stop = _FAR
            hours, cell = tables.steps[t].hours, tables.cells[t, g]
            price = prices[OUTPUT, t, g] / hours
            reach = _FAR  # the best way to n from n or below
            for n in range(top + 1):
                reach, now[n].rise_share = soft_min(before[n].value, reach + start, temperature)
                now[n].rising = reach
            reach = _FAR  # the best way to n from above
            for n in range(top, -1, -1):
                node = now[n]
                node.value, node.up_share, node.visits, node.mw = _FAR, 1.0, 0.0, 0.0
                if cell.fewest <= n <= cell.most:
                    curve = tables.curves[group.first_curve + n]
                    running = _FAR
                    for k in range(curve.first_piece, curve.end_piece):
                        mw = best_on_piece(curve, tables.pieces[k], price)
                        net = hours * (cost_at(curve, mw) - price * mw)
                        running, share = soft_min(net, running, temperature)
                        node.mw += share * (mw - node.mw)
                    arrival, node.up_share = soft_min(node.rising, reach, temperature)
                    node.value = arrival + running - n * prices[UNITS_ON, t, g]
                reach, node.fall_share = soft_min(before[n].value, reach, temperature)
                reach += stop

        last, value = nodes[steps], _FAR
        for n in range(top + 1):
            value, last[n].visits = soft_min(last[n].value, value, temperature)
        total += value
        left = 1.0
        for n in range(top, -1, -1):
            last[n].visits *= left
            left -= last[n].visits

        for t in range(steps - 1, -1, -1):  # the same sweeps backwards, carrying each node's weight
            before, now = nodes[t], nodes[t + 1]
            carried = 0.0
            for n in range(top + 1):
                node = now[n]
                paths[OUTPUT, t, g] += node.visits * node.mw
                paths[UNITS_ON, t, g] += node.visits * n
                paths[STOPS, t, g] += carried
                before[n].visits = carried * node.fall_share
                carried += node.visits * (1 - node.up_share) - before[n].visits
            carried = 0.0
            for n in range(top, -1, -1):
                node = now[n]
                paths[STARTS, t, g] += carried
                carried += node.visits * node.up_share
                before[n].visits += carried * node.rise_share
                carried *= 1 - node.rise_share
    return total
