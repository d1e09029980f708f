"""The native engine: an elaborated netlist, compiled through LLVM."""
