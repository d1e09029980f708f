"""The best and the worst that a chooser of inputs can do: a machine as a Markov decision process.

    choice    an input in a state
    policy    one choice for each state
    sign      1 where the greatest value is sought, and -1 for the least

`process` holds the choices and searches their graph. `horizon` answers within a number of steps. `endless` answers
without a limit: by `value_iteration` where that settles soon, and else by `policy_iteration`, over the values and the
proof of `valuation`.
"""
