"""The plumbing that all else stands on: errors, limits, numbers, text, files and compiled kernels."""
