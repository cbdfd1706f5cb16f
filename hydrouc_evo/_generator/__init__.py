"""Made-up cases that are feasible by construction: a schedule comes first, and the limits go around it.

A seed gives the same case on every machine. So this uses only `random.Random.random`, whose sequence Python
guarantees, and the arithmetic that IEEE 754 fixes to the last bit: no powers, no BLAS, and `fsum` for `sum`.
"""
