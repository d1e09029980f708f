"""Matrices, edge lists and traces, as spreadsheets and array libraries save them."""
