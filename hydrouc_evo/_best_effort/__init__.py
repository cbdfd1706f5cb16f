"""The schedule that misses least, on a day whose rules cannot all hold."""
