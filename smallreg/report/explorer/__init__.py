"""The data behind the explorer of a report. The files in `scripts/` show it."""
