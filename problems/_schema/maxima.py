"""The largest case that is accepted, and the tolerance on times that the model defines."""

from hydrouc_evo.problems._input.errors import InputError

MAX_CASE_MEGABYTES = 8
MAX_STEPS = 10_000
MAX_GROUPS = 5_000
MAX_GROUP_UNITS = 200
MAX_UNITS = 20_000
MAX_GROUP_STEPS = 1_000_000
MAX_UNIT_STEPS = 5_000_000
MAX_ZONES = 20
MAX_NAME_LENGTH = 200
MAX_MW = 1e7
MAX_HOURS = 1e6
MAX_FLOW_M3S = 1e7
MAX_VOLUME_HM3 = 1e9
MAX_LIMIT_TERMS = 20_000
MAX_LIMIT_STEPS = 5_000_000  # steps times the groups and plants that all limits name
MAX_MARKETS = 200
MAX_CURVES = 200
MAX_CURVE_POINTS = 1_000

TIME_TOLERANCE_HOURS = 1e-6


def check_size(steps: int, groups: int, units: int, plants: int = 0) -> None:
    """Refuse a case that is larger than the stated limits."""
    for what, size, limit in (
        ("the number of groups", groups, MAX_GROUPS),
        ("the number of units", units, MAX_UNITS),
        (f"{steps:,} steps times {groups:,} groups", steps * groups, MAX_GROUP_STEPS),
        (f"{steps:,} steps times {units:,} units", steps * units, MAX_UNIT_STEPS),
        ("the number of plants", plants, MAX_GROUPS),
        (f"{steps:,} steps times {plants:,} plants", steps * plants, MAX_GROUP_STEPS),
    ):
        if size > limit:
            raise InputError(f"{what} ({size:,}) is above the limit of {limit:,}")
