"""The columns of a hill chart, however they are headed."""

from dataclasses import replace

from hydrouc_evo._tables import quantities
from hydrouc_evo._tables.headers import Column
from hydrouc_evo._tables.reader import POWER_UNITS

# No turbine has 3,000 m of head, gives 2,000 MW or takes 3,000 m³/s.
HEAD = Column(
    "head_m",
    ("h", "hl", "hliq", "hn", "hnet", "altura", "hb", "hbruta", "hgross"),
    keywords=("head", "heads", "queda", "salto", "chute", "fallhohe"),
    stems=("nethead", "grosshead", "nettofall", "bruttofall"),
    units={"m": 1.0, "ft": 0.3048, "feet": 0.3048},
    absurd=3000,
    option="--head-column",
)
POWER = Column(
    "power_mw",
    ("p", "pot", "output", "unit_mw", "load", "carga", "unit output", "turbine output", "mw", "kw"),
    keywords=("power", "potencia", "puissance", "leistung"),
    units={**POWER_UNITS, "hp": 745.7e-6, "w": 1e-6},
    absurd=2000,
    optional=True,
    option="--power-column",
)
FLOW = Column(
    "flow_m3s",
    ("q", "vaz"),
    keywords=("flow", "discharge", "vazao", "caudal", "debit", "durchfluss"),
    units={"m3s": 1.0, "cfs": 0.3048**3, "ft3": 0.3048**3, "kcfs": 1e3 * 0.3048**3, "l": 1e-3, "h": 1 / 3600},
    absurd=3000,
    optional=True,
    option="--flow-column",
)
EFFICIENCY = Column(
    "efficiency",
    ("eta", "η", "eff", "rend"),
    keywords=("efficiency", "rendimento", "eficiencia", "rendimiento", "rendement", "wirkungsgrad"),
    units={"pct": 1.0, "percent": 1.0, "pu": 1.0},
    absurd=101,
    option="--efficiency-column",
)
UNITS = {
    POWER.name: replace(
        quantities.POWER, name="power", rates={**quantities.POWER.rates, "hp": POWER.units["hp"]}
    ),
    FLOW.name: replace(quantities.FLOW, remarks=None),
}
