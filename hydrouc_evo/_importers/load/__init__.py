"""A table's load or inflows, put into a case."""
