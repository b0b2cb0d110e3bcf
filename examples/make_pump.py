"""Writes pump.csv, the made-up recording that the tutorial uses, to standard output.

A faulty pump runs a little warmer, and its vibration strays from the usual level either way.
"""

import random

random.seed(1)
print("vibration,temperature,fault")
for _ in range(4000):
    fault = random.random() < 0.4
    vibration = random.gauss(4.0, 0.9 if fault else 0.4)
    temperature = random.gauss(63.0 if fault else 60.0, 3.0)
    print(f"{vibration:.3f},{temperature:.1f},{int(fault)}")
