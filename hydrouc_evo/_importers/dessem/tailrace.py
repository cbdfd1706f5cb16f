"""Tailrace curves. polinjus.csv gives a plant several, in pieces, each for a level of the next reservoir."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np
from idessem.libs.modelos.usinas_hidreletricas import HidreletricaCurvaJusante as Family
from idessem.libs.modelos.usinas_hidreletricas import (
    HidreletricaCurvaJusantePolinomioPorPartesSegmento as Piece,
)
from numpy.polynomial import polynomial

from hydrouc_evo.problems._physics.flow import Floats

from .files import lines

# By the level downstream: pieces, each as the flow at which it begins and its coefficients.
Curves = dict[float, list[tuple[float, list[float]]]]


def read_tailraces(path: Path) -> dict[int, Curves]:
    """Each plant's curves."""
    levels, pieces = {}, []
    for line in lines(path):
        kind = line.text.partition(";")[0].strip()
        if kind == "HIDRELETRICA-CURVAJUSANTE":
            code, family, level = line.fields(
                Family, "codigo_usina", "indice_familia", "nivel_montante_referencia"
            )
            levels[code, family] = level
        elif kind == "HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO":
            pieces.append(line)
    curves: dict[int, Curves] = defaultdict(dict)
    names = "codigo_usina", "indice_familia", "limite_inferior_vazao_jusante"
    for line in pieces:
        code, family, begin, *coefficients = line.fields(
            Piece, *names, *(f"coeficiente_a{i}" for i in range(5))
        )
        if (code, family) not in levels:
            raise line.error(f"plant {code} has no curve {family}")
        curves[code].setdefault(levels[code, family], []).append((begin, coefficients))
    return dict(curves)


def fit_tailrace(curves: Curves, downstream_m: float, most_m3s: float) -> list[float]:
    """One quartic for flows up to `most_m3s`, between the two curves that are nearest to `downstream_m`."""
    share = np.linspace(0, 1, 50)
    references = sorted(curves)
    levels = np.array([_levels(curves[reference], share * most_m3s) for reference in references])
    between = [np.interp(downstream_m, references, column) for column in levels.T]
    coefficients = polynomial.polyfit(share, between, 4)
    coefficients[np.abs(coefficients) < 1e-6] = 0  # rounding noise, in metres at the largest flow
    return list(coefficients / most_m3s ** np.arange(5))


def _levels(pieces: list[tuple[float, list[float]]], flows_m3s: Floats) -> Floats:
    first, *others = sorted(pieces)
    levels = polynomial.polyval(flows_m3s, first[1])
    for begin, coefficients in others:
        levels = np.where(flows_m3s >= begin, polynomial.polyval(flows_m3s, coefficients), levels)
    return np.asarray(levels, dtype=np.float64)
