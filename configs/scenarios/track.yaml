version: 1
description: From hover, follow sin(pi t / 2) m on x, y and z.
start: {height_m: 3}
steps:
  - sinusoid: {amplitude_m: [1, 1, 1], period_s: 4, duration_s: 12}
