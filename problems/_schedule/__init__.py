"""A schedule as tables, and as a roster of single units."""
