"""VHDL, as GHDL elaborates it: its gates, and the types of its signals."""
