"""The `enumerate` method."""
