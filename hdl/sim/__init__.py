"""Cycle-by-cycle simulation: one file per engine, behind `engines.clock`."""
