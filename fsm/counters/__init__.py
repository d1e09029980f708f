"""The catalogue of counters: one file per family, and the specs that name them."""
