"""Watch the lower bound bite: find a count at which a 4-bit counter must sometimes fail."""

import fsm

machine = fsm.morris(a="1/4", bits=4)
found = fsm.pump(machine)
print(found.explanation())

found.save("witness.json")
print("the certificate replays:", fsm.check_certificate("witness.json").valid)
fsm.draw(machine, "lasso.svg", lasso=found)

print(fsm.lower_bounds(max_count=10**9, epsilon=0.05, delta=1e-6))
