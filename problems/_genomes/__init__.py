"""Checking the genomes of any pymoo algorithm, and evaluating them in parallel."""
