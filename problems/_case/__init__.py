"""The case, whose keys also pass the physics, and its file."""
