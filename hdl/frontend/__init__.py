"""Reads a user's circuit into a Netlist, and keeps the names that its author gave."""
