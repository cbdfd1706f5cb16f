"""The lower bound: the Lagrangian dual and its shortest paths."""
