"""A table's load, put into a case."""
