"""Files in and out: one module per format, and `dispatch`, which picks among them."""
