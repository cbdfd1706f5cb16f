"""Figures and pages, drawn from the summary and the tables of a run. It knows no class of result."""
