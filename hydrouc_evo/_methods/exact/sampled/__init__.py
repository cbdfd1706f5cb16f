"""HiGHS on curves sampled around a schedule, a few plants or hours at a time. It proves nothing."""
