"""Means, medians and races of independent copies, from the law of one."""
