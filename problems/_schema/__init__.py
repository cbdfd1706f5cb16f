"""The keys of a case, their values and their limits, before any physics."""
