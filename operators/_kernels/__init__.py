"""The compiled side of the operators: moves, repair and descent."""
