"""The samples are invented, in the layouts that exchanges publish."""

from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from pytest import approx

from hydrouc_evo import InputError, Limit, Market, next_case, read_case, solve, with_load, with_prices
from hydrouc_evo._batch.study import read_study
from hydrouc_evo.problems._case.file import case_to_toml, parse_case

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LAKE = read_case(Path(__file__).parents[1] / "inputs" / "inflow" / "lake.toml").replace(step_starts=None)
CET = ZoneInfo("Europe/Brussels")
DAYS = {"2025-06-13": 24, "2025-03-30": 23, "2025-10-26": 25}


def hourly(hours):
    return [10.5 * hour - 20.25 for hour in range(hours)]


def periods(day, parts):
    """Each period's start, end and price. The prices of an hour's parts have the mean that `hourly` gives."""
    first, length = (
        datetime.fromisoformat(day).replace(tzinfo=CET).astimezone(UTC),
        timedelta(hours=1 / parts),
    )
    for index in range(DAYS[day] * parts):
        start, end = ((first + k * length).astimezone(CET) for k in (index, index + 1))
        yield start, end, hourly(25)[index // parts] + index % parts - (parts - 1) / 2


def comma(price):
    return f"{price:.2f}".replace(".", ",")


def entsoe(day, parts):
    form = "%d/%m/%Y %H:%M:%S" + " (%Z)" * (DAYS[day] != 24)
    return [
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
        '"Intraday Price (EUR/MWh)"',
        *(
            f'"{a:{form}} - {b:{form}}","BZN|FR","Without Sequence","{p}","",""'
            for a, b, p in periods(day, parts)
        ),
    ]


def entsoe_of_old(day, parts):
    """The hour that the clocks skip has empty rows."""
    rows, length = [], timedelta(hours=1 / parts)
    for start, _, price in periods(day, parts):
        if DAYS[day] == 23 and (start.hour, start.minute) == (3, 0):
            rows += [(start - k * length, "") for k in range(parts, 0, -1)]
        rows.append((start, price))
    return [
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"',
        *(f'"{at:%d.%m.%Y %H:%M} - {at + length:%d.%m.%Y %H:%M}","{p}","EUR"' for at, p in rows),
    ]


def nord_pool(day, parts):
    return [
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
        *(f"{a:%d.%m.%Y %H:%M:%S};{b:%d.%m.%Y %H:%M:%S};7;{p}" for a, b, p in periods(day, parts)),
    ]


def nord_pool_workbook(day, parts):
    return [
        "Delivery Start (CET);Delivery End (CET);NO1;NO2",
        ";;Price (EUR);Price (EUR)",
        *nord_pool(day, parts)[1:],
    ]


def elspot(day, _):
    return [
        "Elspot Prices in NOK/MWh;;;",
        "Data was last updated 31-12-2025;;;",
        ";Hours;SYS;Oslo",
        *(
            f"{a:%d-%m-%Y};{a:%H}\xa0-\xa0{(a.hour + 1) % 24:02};7,5;{comma(p)}"
            for a, _, p in periods(day, 1)
        ),
    ]


def omie(day, parts):
    rows = (f"{a:%Y;%m;%d};{n};7;{p};" for n, (a, _, p) in enumerate(periods(day, parts), 1))
    return ["MARGINALPDBC;", *rows, "*"]


def omie_report(day, parts):
    prices = [comma(price) for *_, price in periods(day, parts)]
    labels = [f"H{n // 4 + 1}Q{n % 4 + 1}" if parts > 1 else str(n + 1) for n in range(len(prices))]
    return [
        "OMIE - Mercado de electricidad;Fecha Emisión :01/01/2025 - 13:10;;"
        f"{datetime.fromisoformat(day):%d/%m/%Y};Precio del mercado diario (EUR/MWh);;;;",
        "",
        f";{';'.join(labels)};",
        f"Precio marginal en el sistema español (EUR/MWh);  {';  '.join(prices)};",
        "Precio marginal en el sistema portugués (EUR/MWh);" + "7,00;" * len(prices),
        "Energía total del mercado Ibérico (MWh);" + "25.100,5;" * len(prices),
    ]


def omie_by_period(day, parts):
    return [
        omie_report(day, parts)[0],
        "Fecha;Periodo;Precio marginal en el sistema español (EUR/MWh);"
        "Precio marginal en el sistema portugués (EUR/MWh);Potencia total de compra (MW);",
        *(f"{a:%d/%m/%Y};{n};{comma(p)};7;19000,5;" for n, (a, _, p) in enumerate(periods(day, parts), 1)),
    ]


LAYOUTS = {
    entsoe: {},
    entsoe_of_old: {},
    nord_pool: {"column": "NO2"},
    nord_pool_workbook: {"column": "NO2"},
    elspot: {"column": "Oslo", "timezone": "Europe/Oslo"},
    omie: {"column": "Spain"},
    omie_report: {"column": "español"},
    omie_by_period: {"column": "espanol"},
}


@pytest.fixture
def table(tmp_path):
    def table(lines, name="prices.csv"):
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return table


def prices(case):
    return [(market.sell_price, market.buy_price) for market in case.markets]


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_exchange_s_day_gives_its_hourly_prices(table, layout, day, parts):
    dated = LAKE.replace(step_starts=[f"{day}T{hour:02}:00" for hour in range(24)])
    for case, period in ((LAKE, {}), (LAKE, {"day": day}), (dated, {})):
        with nullcontext() if DAYS[day] == 24 else pytest.warns(UserWarning, match="as the clocks change"):
            new = with_prices(case, table(layout(day, parts)), **LAYOUTS[layout], **period)
        assert prices(new) == [(tuple(hourly(DAYS[day])),) * 2]
        assert (new.step_hours, new.load_mw) == (1, (120,) * DAYS[day])


@pytest.mark.parametrize("layout", [nord_pool, nord_pool_workbook, elspot, omie, omie_report, omie_by_period])
def test_several_zones_need_a_choice(table, layout):
    with pytest.raises(InputError, match="could each be the price; choose one with --prices-column"):
        with_prices(LAKE, table(layout("2025-06-13", 1)))


def test_zones_in_rows_need_a_choice(table):
    rows = entsoe("2025-06-13", 1)
    both = table(
        [*rows, *(row.replace("FR", "BE").replace('ce","', 'ce","-1').replace("-1-", "") for row in rows[1:])]
    )
    with pytest.raises(InputError, match=r"--prices-where Area=BZN\|FR"):
        with_prices(LAKE, both)
    assert prices(with_prices(LAKE, both, where={"Area": "BZN|FR"}))[0][0] == tuple(hourly(24))


@pytest.mark.parametrize(
    ("head", "per_mwh"),
    [
        ("NO2", 4.5),
        ("price_eur_mwh", 4.5),
        ("Price (R$/MWh)", 4.5),
        ("EUR/kWh", 4500),
        ("Price (Eur/K Wh)", 4500),
        ("price per kWh", 4500),
        ("Price (EUR) per kWh", 4500),
        ("NOK_per_kWh", 4500),
        ("Preis [ct/kWh]", 45),
        ("Pris (øre/kWh)", 45),
        ("Precio (Cent/kWh)", 45),
        ("Price (c€/kWh)", 45),
        ("Price in euro cents per kWh", 45),
        ("Spot prices in p/kWh\nprice", 45),
        ("price\nEUR/kWh", 4500),
    ],
)
def test_prices_are_converted_to_money_per_mwh(table, head, per_mwh):
    assert prices(with_prices(LAKE, table([head, "4.5"])))[0][0] == approx([per_mwh] * 24)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Load (MW)", "5"], "is no price"),
        (["Price (EUR/MW)", "5"], "is no price"),
        (["Price (mills/kWh)", "5"], "mills/kWh"),
        (["Price per kWh (cents)", "5"], "cents"),
        (["Price (USD/bbl)", "5"], "USD/bbl"),
        (["sell_price,buy_price", "€5,6"], "sell_price .* is not a number"),
        (["sell,buy", ",6"], "sell_price is empty"),
        (["price", *["50"] * 23, "-999"], "row 25: price is missing"),
        (["hour,price", *(f"{h},{'n/e' if h == 3 else 5}" for h in range(24))], "'n/e'.* is not a number"),
        (entsoe("2025-06-13", 1)[:-1], "cover 23 h.*needs 24 h"),
        (["sell_price,buy_price", "50,40"], "buy_price .* is under the sell_price"),
    ],
)
def test_what_is_no_price_is_refused(table, lines, message):
    with pytest.raises(InputError, match=message):
        with_prices(LAKE, table(lines))


def test_low_prices_in_no_unit_are_queried(table):
    with pytest.warns(UserWarning, match="if it is per kWh"):
        with_prices(LAKE, table(["price", "0.085"]))


def test_only_the_prices_that_the_named_market_has_are_replaced(table):
    spot, gas = Market(name="spot", sell_price=1, max_sell_mw=9), Market(name="gas", buy_price=500)
    case, one = LAKE.replace(markets=[spot, gas]), table(["price", "-3"])
    with pytest.raises(InputError, match="spot, gas; name one with --prices-market"):
        with_prices(case, one)
    with pytest.raises(InputError, match="did you mean spot"):
        with_prices(case, one, market="spto")
    assert with_prices(case, one, market="spot").markets == (spot.replace(sell_price=[-3] * 24), gas)
    two = table(["buy_price,sell_price", "60,50"])
    assert prices(with_prices(LAKE, two)) == [((50,) * 24, (60,) * 24)]
    with pytest.warns(UserWarning, match="left out sell_price"):
        assert prices(with_prices(case, two, market="gas"))[1] == (None, (60,) * 24)


def test_prices_in_cet_meet_steps_on_another_clock(table):
    spot = table(entsoe("2025-06-13", 1))
    case = LAKE.replace(load_mw=[120] * 2, step_starts=["2025-06-13T04:00", "2025-06-13T05:00"])
    assert prices(with_prices(case, spot, timezone="Europe/Lisbon"))[0][0] == tuple(hourly(7)[5:])
    load = table(["Time (UTC),load", "2025-06-13 04:00,100", "2025-06-13 05:00,110"], "load.csv")
    assert prices(with_load(LAKE, load, prices=spot))[0][0] == tuple(hourly(8)[6:])


def test_the_day_after_the_clocks_change_has_24_hours_again(table, monkeypatch):
    monkeypatch.setitem(DAYS, "2025-10-27", 24)
    spot = table([*entsoe("2025-10-26", 4), *entsoe("2025-10-27", 4)[1:]])
    with pytest.warns(UserWarning, match="25 steps in place of 24"):
        case = with_prices(LAKE, spot, day="2025-10-26")
    moved = case.replace(
        step_starts=[datetime.fromisoformat(at) + timedelta(hours=25) for at in case.step_starts]
    )
    with pytest.warns(UserWarning, match="24 steps in place of 25"):
        case = with_prices(moved, spot)
    assert (case.step_starts[0], prices(case)[0][0]) == ("2025-10-27T00:00:00+01:00", tuple(hourly(24)))


def test_prices_of_another_day_are_refused(table):
    with pytest.raises(InputError, match="from 2025-06-14 00:00:00 until 2025-06-15 00:00:00"):
        with_prices(LAKE, table(entsoe("2025-06-13", 1)), since="2025-06-14")


def test_a_load_that_varies_is_not_stretched_to_another_day(table):
    with pytest.raises(InputError, match="cover 23 h"):
        with_prices(LAKE.replace(load_mw=range(100, 124)), table(entsoe("2025-03-30", 1)))


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"markets": [Market(name="spot", sell_price=hourly(24))]}, "sell_price of spot.*--prices"),
        ({"markets": [Market(name="spot", sell_price=1, max_sell_mw=range(24))]}, "max_sell_mw of spot"),
        ({"limits": [Limit(name="line", quantity="mw", max=range(200, 224))]}, "max of the limit line"),
        ({"plants": [LAKE.plants[0].replace(ramp_mw_per_hour=range(24))]}, "ramp_mw_per_hour of Lake"),
    ],
)
def test_a_load_names_the_lists_that_no_longer_fit(table, keys, name):
    case = LAKE.replace(**keys)
    with pytest.raises(InputError, match=f"has 2 steps, but the case has 24 values in {name}"):
        with_load(case, table(["load", "100", "110"]))
    with pytest.warns(UserWarning, match=f"other lengths .* {name.split('.')[0]}"):
        with_load(case, table(["load", *["100"] * 24]), row_minutes=30)


def test_prices_follow_a_load_that_changes_the_steps_and_may_be_bought(table):
    case = LAKE.replace(markets=[Market(name="spot", buy_price=hourly(24))])
    load = table(["time,load", "2025-06-13 02:00,900", "2025-06-13 02:30,900"], "load.csv")
    assert prices(with_load(case, load, prices=table(entsoe("2025-06-13", 4)))) == [(None, (-0.25, 1.75))]


def test_a_series_in_pandas_serves(table):
    hours = pd.date_range("2025-06-13", periods=24, freq="h", tz="Europe/Oslo")
    assert prices(with_prices(LAKE, pd.DataFrame({"NO2": hourly(24)}, hours)))[0][0] == tuple(hourly(24))


def test_a_study_and_the_next_case_take_prices(table):
    spot = table(omie("2025-06-13", 1))
    configs = {zone: {"prices": {"table": spot, "column": zone}} for zone in ("Spain", "Portugal")}
    runs = read_study({"cases": [LAKE], "configs": configs}, local=True).runs
    assert [prices(parse_case(run.job.inputs.case, ""))[0][0][0] for run in runs] == [-20.25, 7]
    with pytest.warns(UserWarning, match="may need new values: load_mw$"):
        case = next_case(solve(LAKE, generations=1), prices=spot, price_options={"column": "Spain"})
    assert prices(case)[0][0] == tuple(hourly(24))


def test_the_command_line_takes_prices_and_guards_their_table(hydrouc, table):
    Path("c.toml").write_text(case_to_toml(LAKE), encoding="utf-8")
    spot = "--prices", table(nord_pool("2025-10-26", 4), "plants.html")
    run = hydrouc("inspect", "c.toml", *spot, "--prices-column", "NO2", "--day", "2025-10-26", "--out", ".")
    assert "25 steps of 1 h" in run.err
    assert "prices from 'NO2 Price (EUR)'" in run.err
    assert (run.status, "is an input" in run.err) == (2, True)
    assert "no --prices" in hydrouc("inspect", "c.toml", "--prices-market", "spot").err
