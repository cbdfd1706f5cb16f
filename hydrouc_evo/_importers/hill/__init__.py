"""Efficiency from a hill chart."""
