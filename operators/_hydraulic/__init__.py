"""Local search where the dispatch is by the plants' physics, and along the river."""
