"""`--vary`, `--show`, `--table`, `--plot` and `--require`: one mechanism over the JSON of every command.

`command.py` takes these options off a command line, and `sweep.py` goes through the steps:

    values.py                      the values of each name
    points.py                      a command line for each combination, and what it answers
    processes.py, shipping.py      doing them on all cores, or on a cluster
    keys.py, requirements.py       finding a KEY with its error, and judging it
    columns.py, table.py, plot.py  showing them
"""
