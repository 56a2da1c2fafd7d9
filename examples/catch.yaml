version: 1
description: Hover, track, flip and fly inverted at 7 m, which is high enough to rehearse PX4's catch.
steps:
  - takeoff: {height_m: 7, speed_m_s: 3.5}
  - hold: {duration_s: 2}
  - sinusoid: {amplitude_m: [1, 1, 1], period_s: 4, duration_s: 2, ramp_s: 3}
  - flip: {direction: right, duration_s: 2}
  - sinusoid: {amplitude_m: [1, 1, 1], period_s: 4, duration_s: 2, ramp_s: 3}
  - flip: {direction: forward, duration_s: 2}
  - land
