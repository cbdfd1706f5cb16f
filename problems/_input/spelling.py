"""The hint that follows a name which is not known."""

from collections.abc import Collection
from difflib import get_close_matches

_MOST = 40


def did_you_mean(name: object, known: Collection[str], otherwise: str = "those are") -> str:
    """The known name that is nearest, whatever its case; or else `otherwise` and all of them."""
    by_lower = {option.lower(): option for option in known}
    close = get_close_matches(str(name)[:100].lower(), by_lower, n=1)
    listed = ", ".join([*list(known)[:_MOST], *["..."] * (len(known) > _MOST)]) or "none"
    return f"did you mean {by_lower[close[0]]}?" if close else f"{otherwise} {listed}"
