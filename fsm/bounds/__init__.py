"""Lower bounds on a counter's bits, by pumping, packing and duality; and the classical upper bounds on its failure."""
