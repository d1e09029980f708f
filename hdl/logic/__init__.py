"""Logic on single bits: gates, and the bit-blasting of words into them."""
