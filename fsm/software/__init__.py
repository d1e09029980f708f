"""Counters that run in Python: one at a time, or a bank of them in a NumPy array."""
