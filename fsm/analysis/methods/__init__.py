"""The numerical methods, and the errors that they may make."""
