"""Many counters in block RAM around one update circuit."""
