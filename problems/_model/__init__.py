"""A case as arrays, its linear rules, and quick proofs of infeasibility."""
