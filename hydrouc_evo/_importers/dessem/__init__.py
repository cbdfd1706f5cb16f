"""A case from a DESSEM deck."""
