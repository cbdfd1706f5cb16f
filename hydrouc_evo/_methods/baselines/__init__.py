"""Simple methods for the others to beat."""
