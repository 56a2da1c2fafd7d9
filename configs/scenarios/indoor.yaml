version: 1
description: The demo at 3 m, for a room. It is too low for PX4's catch.
steps:
  - takeoff: {height_m: 3}
  - hold: {duration_s: 1}
  - flip: {direction: right}
  - sinusoid: {amplitude_m: [1, 1, 1], period_s: 4, duration_s: 8, ramp_s: 3}
  - flip: {direction: right}
  - land
