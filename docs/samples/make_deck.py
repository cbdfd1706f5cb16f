"""Write a tiny, invented DESSEM deck, to try `hydrouc import-dessem` on. Needs the `brazil` extra.

    python docs/samples/make_deck.py FOLDER

LAGO (3), which has no units, drains into ALTA (1), past a site (4) that only the registry knows. Three hours
below ALTA lies SAO BENTO (2), which has no storage. The study starts on the last day of a month.
"""

import sys
from pathlib import Path

from inewave.newave import Hidr
from inewave.newave.modelos.hidr import RegistroUHEHidr

COMMON = {
    "tipo_perda": 2,
    "produtibilidade_especifica": 0.009,
    "tipo_regulacao": "M",
    "influencia_vertimento_canal_fuga": 1,
}
# Name, other fields, and the sets as (units, MW, metres, m³/s).
REGISTRY = {
    1: (
        "ALTA",
        {
            "codigo_usina_jusante": 2,
            "volume_minimo": 1000,
            "volume_maximo": 3000,
            "a0_volume_cota": 480,
            "a1_volume_cota": 0.01,
            "a0_cota_area": 50,
            "evaporacao_JAN": 54,
            "canal_fuga_medio": 421,
            "numero_polinomios_jusante": 2,
            "referencia_jusante_1": 415,
            "a0_jusante_1": 418,
            "a1_jusante_1": 0.001,
            "referencia_jusante_2": 420,
            "a0_jusante_2": 423,
            "a1_jusante_2": 0.001,
            "perdas": 1,
            "tipo_turbina": 1,
        },
        [(3, 100, 70, 160), (1, 50, 70, 80)],
    ),
    2: (
        "SAO BENTO",
        {
            "volume_minimo": 100,
            "volume_maximo": 100,
            "a0_volume_cota": 419,
            "canal_fuga_medio": 390,
            "perdas": 0.5,
            "tipo_turbina": 2,
        },
        [(2, 60, 32, 210)],
    ),
    3: (
        "LAGO",
        {"codigo_usina_jusante": 4, "volume_minimo": 10, "volume_maximo": 20, "a0_volume_cota": 600},
        [],
    ),
    4: ("PROJETO", {"codigo_usina_jusante": 1}, []),
}

TEXTS = {
    "dadvaz.dat": """\
NUMERO DE USINAS
XXX
3
NUMERO DAS USINAS NO CADASTRO
1   2   3
XXX XXX XXX
1   2   3
Hr  Dd  Mm  Ano
XX  XX  XX  XXXX
00  31  01  2026
Dia inic(1-SAB...7-SEX); sem da FCF; n. semanas; pre-interesse
X X X X
1 1 1 0
VAZOES DIARIAS PARA CADA USINA (m3/s)
NUM     NOME      itp   DI HI M DF HF M      VAZAO
XXX XXXXXXXXXXXX   X    XXxXXxXxXXxXXxX     XXXXXXXXX
  1 ALTA           1    31      F                 200
  1 ALTA           1     1      F                 900
  2 SÃO BENTO      1    31      F                  20
  3 LAGO           1    31      F                  30
FIM
""",
    "deflant.dat": """\
DEFANT     1    2  H    30 00 0  F                 300
DEFANT     1    2  H    30 22 0  F                 210
""",
    "indice.csv": "HIDRELETRICA-CADASTRO-RESERVATORIO-CURVAJUSANTE;pol;polinjus.csv\n",
    "entdados.dat": """\
& Discretização do estudo
TM  31    0   0        6     0     LEVE
TM  31    6   0      5.5     0    MEDIA
TM  31   11   1      6.5     0    MEDIA
TM  31   18   0        6     0   PESADA
TM   1    0   0       24     0    MEDIA
SIST    1 SE  0 SUDESTE
REE   10  1 PARANA
UH    1  ALTA           10    25.00    1 I
UH    2  SÃO BENTO      10   100.00    1 I
UH    3  LAGO           10    50.00    1 I
DP   1  31  0 0  F           30000
DP   1  31  6 0  F           40000
DP   1  31 18 0  F           50000
DP   1   1  0 0  F           99000
AC    1  VOLMAX          5000
AC    2  NUMMAQ        1    3
MH    1  1  0231  7 0 31 11 1 0
MH    2  1  0331 18 0  2  0 0 0
MH    2  1  01 1  0 0  2  0 0 0
VE    1 31  0 0  F            90.0
TVIAG   1   2 H      3  1
DA    1 31      F              5.0
""",
    "operuh.dat": """\
OPERUH REST   00001  L     RHQ
OPERUH ELEM   00001   1  ALTA            6   1.0
OPERUH LIM    00001  I       F            100.00
OPERUH REST   00002  L     RHQ
OPERUH ELEM   00002   2  SÃO BENTO       6   1.0
OPERUH LIM    00002  I       F                      900.00
""",
    "polinjus.csv": """\
 HIDRELETRICA-CURVAJUSANTE;0001;001;418.0
 HIDRELETRICA-CURVAJUSANTE;0001;002;420.0
 HIDRELETRICA-CURVAJUSANTE;0002;001;390.0
HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO;0001;001;1;0.0;5000.0;419.0;0.002;0.0;0.0;0.0
HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO;0001;002;1;0.0;5000.0;421.0;0.002;0.0;0.0;0.0
HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO;0002;001;1;0.0;2000.0;390.0;0.0;0.0;0.0;0.0
HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO;0002;001;2;2000.0;5000.0;388.0;0.001;0.0;0.0;0.0
""",
    "pdo_sumaoper.dat": """\
* RELATORIO FINAL DE OPERACAO NO DIA  1 : 31/01/2026 *

1 - BALANCO HIDRICO DIARIO POR USINA (hm3):

 IND     NOME        VOL.INICIAL     AFLU   TURB   VERT  DESV  DESC  EVAP  VALT  VBOMB    VOL.FINAL
   1 ALTA           25.00  1000.00  19.01  22.03   0.00    -     -   0.09  0.43    -    24.91  996.46
   2 SÃO BENTO        -        -    23.60  23.60   0.00    -     -   0.00    -     -      -       -
   3 LAGO           50.00     5.00   2.59    -     1.73  0.00    -   0.00    -     -    58.60    5.86

3 - GERACAO HIDROELETRICA:

 IND     NOME     SIST  VAZ.TURB    GHID
   1 ALTA          SE    255.00    180.00
   2 SÃO BENTO     SE    273.00     70.00
   3 LAGO          SE       -         -

4 - GERACAO TERMOELETRICA (MW):

   1 TERMICA       SE    500.00    500.00

* RELATORIO FINAL DE OPERACAO NO DIA  2 : 01/02/2026 *

3 - GERACAO HIDROELETRICA:

   1 ALTA          SE    140.00    100.00
""",
}


def make_deck(folder: Path) -> None:
    folder.mkdir(parents=True)
    for name, text in TEXTS.items():
        (folder / name).write_text(text, encoding="latin-1")
    registry = Hidr.read(bytes(320 * 792))
    table, records = registry.cadastro, list(registry.data.of_type(RegistroUHEHidr))
    for column in ("nome_usina", "data", "observacao", "tipo_regulacao"):
        table[column] = ""
    for code, (name, fields, sets) in REGISTRY.items():
        values = {"nome_usina": name, "numero_conjuntos_maquinas": len(sets), **COMMON, **fields}
        for number, (_, *nominal) in enumerate(sets, 1):
            keys = ("potencia_nominal", "queda_nominal", "vazao_nominal")
            values |= {f"{key}_conjunto_{number}": value for key, value in zip(keys, nominal, strict=True)}
        for column, value in values.items():
            table.loc[code, column] = value
        # inewave does not write the table's counts of units back to its records.
        records[code - 1].numero_maquinas_conjunto = [units for units, *_ in sets] + [0] * (5 - len(sets))
    registry.cadastro = table
    registry.write(str(folder / "hidr.dat"))


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("give the name of a new folder")
    make_deck(Path(sys.argv[1]))
