"""Machines as Amaranth components: the counter, the bank and its bus, and their parts."""
