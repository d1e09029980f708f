"""The files that `emit` writes beside the Verilog."""
