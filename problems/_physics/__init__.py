"""Flows, heads and losses, and the surfaces fitted to them."""
