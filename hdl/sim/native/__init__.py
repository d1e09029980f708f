"""The native engine: a cycle-based simulator that compiles a netlist to machine code through LLVM.

Many trials of one design run at once, in SIMD vectors. These terms are used throughout:

| Term | Meaning |
|---|---|
| lane | One element of a vector. It holds a signal's value in one trial |
| block | The trials that fill the lanes, and so are clocked together |
| limb | 32 bits of a wider number, which is how arrays hold values |
| kernel | The compiled function that clocks blocks for many cycles |
| held, streamed | An input with one value for each trial, or with one for each cycle that all trials share |
| cost | An estimate of the instructions for one block and one cycle |

`sources` puts the stimulus in front of the design as logic, and `simplify` folds the constants. `program` chooses
the lanes, and whether to use `bit_slicing` or to skip resting `cones`. `kernel` writes the LLVM text, `jit` compiles
it, and `engine` runs it. `transposition` turns words into slices and back.
"""
