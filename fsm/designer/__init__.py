"""Finds the smallest counter that keeps a promise, or the best one in a given size."""
