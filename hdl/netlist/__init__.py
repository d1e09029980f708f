"""A circuit as words, registers and memories, to and from Amaranth. Nothing here knows of counters."""
