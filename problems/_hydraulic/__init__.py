"""The dispatch by the plants' own physics, and along the river: sequential quadratic programming."""
