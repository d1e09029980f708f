"""The machine file: smallreg's own JSON format."""
