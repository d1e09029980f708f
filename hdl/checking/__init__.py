"""A user's circuit as it runs: trials with its real generator, compared with its exact machine."""
