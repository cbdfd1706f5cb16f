"""Tailrace curves. A plant may have several, in pieces, each for a level of the next reservoir."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from idessem.libs.modelos import usinas_hidreletricas as layouts
from numpy.polynomial.polynomial import polyval

from hydrouc_evo.problems._physics.flow import Floats

from .records import Line

_UNBOUNDED_M3S = 1e9  # a piece that ends beyond this states no range
_TURBINE_POINTS, _FLOOD_POINTS = 17, 9


class CurvePiece(NamedTuple):
    begin_m3s: float
    end_m3s: float
    coefficients: list[float]


Curves = dict[float, list[CurvePiece]]  # by the level downstream


@dataclass
class Lateral:
    """The flow that sets a tailrace: factors on the plant's own flows, and on those of others, by code."""

    turbined: float = 1.0
    spilt: float = 1.0
    outflows: dict[int, float] = field(default_factory=dict)
    inflows: dict[int, float] = field(default_factory=dict)


def read_tailraces(lines: list[Line]) -> dict[int, Curves]:
    """Each plant's curves."""
    levels = {}
    for line in _of_kind(lines, layouts.HidreletricaCurvaJusante.IDENTIFIER):
        code, family, level = line.fields(
            layouts.HidreletricaCurvaJusante, "codigo_usina", "indice_familia", "nivel_montante_referencia"
        )
        levels[code, family] = level
    curves: dict[int, Curves] = defaultdict(dict)
    layout = layouts.HidreletricaCurvaJusantePolinomioPorPartesSegmento
    names = "codigo_usina", "indice_familia", "limite_inferior_vazao_jusante", "limite_superior_vazao_jusante"
    for line in _of_kind(lines, layout.IDENTIFIER):
        code, family, begin, end, *terms = line.fields(
            layout, *names, *(f"coeficiente_a{i}" for i in range(5))
        )
        if (code, family) not in levels:
            raise line.error(f"plant {code} has no curve {family}")
        curves[code].setdefault(levels[code, family], []).append(CurvePiece(begin, end, terms))
    return dict(curves)


def read_laterals(lines: list[Line]) -> dict[int, Lateral]:
    laterals: dict[int, Lateral] = defaultdict(Lateral)
    for kind in ("DEFLUENCIA", "USINA", "POSTO"):
        for line in _of_kind(lines, f"HIDRELETRICA-VAZAO-JUSANTE-INFLUENCIA-{kind}"):
            try:
                code, first, second = map(float, line.text.split(";")[1:4])
                lateral, other = laterals[int(code)], int(first)
            except (OverflowError, ValueError):
                raise line.error("a plant and two numbers must follow") from None
            if not 0 <= second < math.inf or first < 0:
                raise line.error("a factor must be a number from 0 up")
            if kind == "DEFLUENCIA":
                lateral.turbined, lateral.spilt = first, second
            else:
                (lateral.outflows if kind == "USINA" else lateral.inflows)[other] = second
    return dict(laterals)


def unread_kinds(lines: list[Line]) -> list[str]:
    kinds = {line.text.partition(";")[0].strip() for line in lines}
    read = ("HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES", "HIDRELETRICA-VAZAO-JUSANTE-INFLUENCIA-")
    return sorted(kind for kind in kinds - {"HIDRELETRICA-CURVAJUSANTE", ""} if not kind.startswith(read))


def whole_curves(polynomials: dict[float, list[float]]) -> Curves:
    """The registry's families, which state no range."""
    return {level: [CurvePiece(0, math.inf, terms)] for level, terms in polynomials.items()}


def tailrace_table(
    curves: Curves,
    downstream_m: float,
    turbines_m3s: float,
    flood_m3s: float,
    factor: float,
    lateral_m3s: float,
) -> list[tuple[float, float]]:
    """Levels between the two curves that are nearest to `downstream_m`; they never fall as the flow rises.

    The plant's flow, up to that of its turbines and on to that of a flood, counts `factor` times, on top of
    `lateral_m3s`.
    """
    flows = np.linspace(0, turbines_m3s, _TURBINE_POINTS)
    if flood_m3s > turbines_m3s:
        flows = np.append(flows, np.geomspace(turbines_m3s, flood_m3s, _FLOOD_POINTS)[1:])
    flows = np.unique(flows.round(2))
    references, trusted = sorted(curves), factor * turbines_m3s + lateral_m3s
    each = np.array([_levels(curves[at], factor * flows + lateral_m3s, trusted) for at in references])
    levels = np.maximum.accumulate([np.interp(downstream_m, references, column) for column in each.T])
    kinks = np.abs(np.diff(np.diff(levels) / np.diff(flows))) * turbines_m3s > 1e-6
    kept = np.concatenate([[True], kinks, [True]])
    return list(zip(flows[kept].tolist(), levels[kept].round(4).tolist(), strict=True))


def _levels(pieces: list[CurvePiece], flows_m3s: Floats, trusted_m3s: float) -> Floats:
    """Beyond its stated range, or else beyond `trusted_m3s`, a polynomial gives way to its tangent."""
    ordered = sorted(pieces)
    end = ordered[-1].end_m3s if ordered[-1].end_m3s < _UNBOUNDED_M3S else trusted_m3s

    def level(flows: Floats) -> Floats:
        levels = polyval(flows, ordered[0].coefficients)
        for piece in ordered[1:]:
            levels = np.where(flows >= piece.begin_m3s, polyval(flows, piece.coefficients), levels)
        return np.asarray(levels, dtype=np.float64)

    slope = np.diff(level(np.array([end - 0.5, end + 0.5])))[0]
    return level(np.minimum(flows_m3s, end)) + slope * np.maximum(flows_m3s - end, 0)


def _of_kind(lines: list[Line], kind: str) -> list[Line]:
    return [line for line in lines if line.text.partition(";")[0].strip() == kind]
