"""A circuit as words, registers and memories, with the ways in and out. Nothing here knows of counters."""
