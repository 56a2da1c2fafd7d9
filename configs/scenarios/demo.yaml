version: 1
description: Take off, flip, follow the sinusoid inverted, flip back and land.
steps:
  - takeoff: {height_m: 7.2, speed_m_s: 3.6}
  - hold: {duration_s: 1}
  - flip: {direction: right}
  - sinusoid: {amplitude_m: [1, 1, 1], period_s: 4, duration_s: 8, ramp_s: 3}
  - flip: {direction: right}
  - land
