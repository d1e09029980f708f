"""Seeded experiments on the arguments of Nelson and Yu: one file each."""
