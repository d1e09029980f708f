"""From a user's circuit to its exact machine, and the check of one against the other."""
