from hydrouc_evo._report.statistics import *  # noqa: F403
