"""SAT proofs that emitted Verilog is the machine as built."""
