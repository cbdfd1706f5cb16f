"""Proven envelopes of efficiency and flow, and the bound tightening that gives their ranges of head."""
