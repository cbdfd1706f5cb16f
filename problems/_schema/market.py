"""The keys of a market, which takes a surplus or covers a deficit."""

from typing import ClassVar

from hydrouc_evo.problems._input.errors import InputError

from . import values as v
from .section import Section

MARKET_KEYS_BY_STEP = ("sell_price", "buy_price", "max_sell_mw", "max_buy_mw")


class Market(Section):
    """Prices per MWh at which the plants can sell or buy. Fields are the case file's keys."""

    _kind: ClassVar[str] = "market"

    name: v.Name
    sell_price: v.PriceByStep | None = None
    buy_price: v.PriceByStep | None = None
    max_sell_mw: v.MwByStep | None = None
    max_buy_mw: v.MwByStep | None = None

    def _check(self) -> None:
        if self.sell_price is None and self.buy_price is None:
            raise InputError("sell_price or buy_price is missing")
        for price, most in (("sell_price", "max_sell_mw"), ("buy_price", "max_buy_mw")):
            if getattr(self, price) is None and getattr(self, most) is not None:
                raise InputError(f"{most} needs {price}")
