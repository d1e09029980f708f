"""The lower bounds of Nelson and Yu, section 3, as programs."""
