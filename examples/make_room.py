"""Writes room.csv: a made-up log of five sensors that watch one room at the same time."""

import random

random.seed(1)
print("near,far,street,door,light,occupied")
traffic = 0.0
for minute in range(2000):
    occupied = minute // 125 % 2
    # Traffic drifts, and every microphone hears it. The one on the street hears nothing else.
    traffic = 0.9 * traffic + random.gauss(0, 1.5)
    near = 40 + traffic + 4.0 * occupied + random.gauss(0, 1.5)
    far = 38 + 0.5 * traffic + 1.5 * occupied + random.gauss(0, 1.5)
    street = 46 + traffic + random.gauss(0, 1.0)
    # The door sensor shakes either way when someone is in, and its radio sometimes drops out.
    door = f"{random.gauss(0, 1 + 1.5 * occupied):.2f}" if random.random() > 0.03 else ""
    light = random.gauss(300, 40)
    print(f"{near:.1f},{far:.1f},{street:.1f},{door},{light:.0f},{occupied}")
