"""Drawings of the state space: what to show, where to put it, and how to paint it."""
