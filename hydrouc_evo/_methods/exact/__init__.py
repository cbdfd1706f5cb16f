"""HiGHS, SCIP and enumeration, and the diagnosis of a case with no schedule."""
