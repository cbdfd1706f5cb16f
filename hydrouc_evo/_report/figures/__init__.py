"""Each plot, from plain tables."""
