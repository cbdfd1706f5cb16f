"""The page of each kind of result, and their sections."""
