"""Yosys turns the source into cells; these modules run it, and read its cells."""
