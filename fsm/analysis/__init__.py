"""Exact analysis of a machine as a Markov chain."""
