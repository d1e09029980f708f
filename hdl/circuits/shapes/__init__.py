"""The circuits that turn a code and a random word into the next code: one file per shape."""
