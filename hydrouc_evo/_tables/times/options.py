"""What a user says about a table's times, and which of them to keep."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from hydrouc_evo._tables.stamps import DATE_ORDERS, DAY
from hydrouc_evo.problems._input.errors import InputError

Period = tuple[datetime | None, datetime | None]
_MAX_MINUTES = 600_000


@dataclass(frozen=True, kw_only=True)
class TimeOptions:
    """`with_load` describes these. `prefix` begins the flags that belong to this table alone."""

    time_column: str | None = None
    stamps: str | None = None
    row_minutes: float | None = None
    day: date | str | None = None
    since: date | str | None = None
    until: date | str | None = None
    timezone: str | None = None
    date_order: str | None = None
    prefix: str = "--"

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"date_order ({self.date_order!r}) must be {' or '.join(DATE_ORDERS)}")
        if self.stamps not in (None, "start", "end"):
            raise InputError(f"stamps ({self.stamps!r}) must be start or end")
        check_minutes("row_minutes", self.row_minutes)
        _ = self.zone, self.period

    def flag(self, name: str) -> str:
        return self.prefix + name

    @property
    def row_length(self) -> timedelta | None:
        return None if self.row_minutes is None else timedelta(minutes=float(self.row_minutes))

    @property
    def zone(self) -> ZoneInfo | None:
        try:
            return None if self.timezone is None else ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"timezone ({self.timezone!r}) is unknown; it takes a name such as America/Sao_Paulo"
            ) from None

    @property
    def period(self) -> Period:
        if (start := _limit("--day", self.day)) is None:
            return _limit("--from", self.since), _limit("--until", self.until)
        if self.since is not None or self.until is not None:
            raise InputError("give --day, or --from and --until, not both")
        return start, min(start, datetime(9999, 12, 30, tzinfo=start.tzinfo)) + DAY


def check_minutes(name: str, minutes: float | None) -> None:
    if minutes is not None and (isinstance(minutes, str | bool) or not 0.01 <= minutes <= _MAX_MINUTES):
        raise InputError(f"{name} ({minutes!r}) must be a number from 0.01 to {_MAX_MINUTES:,}")


def _limit(option: str, value: date | str | None) -> datetime | None:
    try:
        return None if value is None else datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{option} ({value!r}) must be like 2024-06-12 or 2024-06-12T06:00") from None
