"""Outside tools, legal names, seeds and limits."""
