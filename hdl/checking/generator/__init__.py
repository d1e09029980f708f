"""A circuit's real generator: its logic, its period, and the states from which trials start."""
