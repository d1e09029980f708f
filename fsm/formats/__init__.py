"""Files in and out: a folder for each family of formats, and `dispatch`, which picks among them."""
