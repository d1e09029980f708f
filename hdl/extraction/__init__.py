"""A user's circuit as it is meant: the exact machine of a register, with perfect random bits."""
