"""The independent checker. It shares no rule code with any solver."""
