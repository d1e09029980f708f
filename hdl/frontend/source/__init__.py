"""A user's files, and what the standard says that they mean."""
