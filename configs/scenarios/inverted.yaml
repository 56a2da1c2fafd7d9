version: 1
description: From hover, a half roll at t = 0; then follow sin(pi t / 2) m on x, y and z, inverted.
start: {height_m: 7.2}
steps:
  - flip: {direction: right, duration_s: 2}
  # The step starts at t = 2 s, half a period into sin(pi t / 2): hence the sign.
  - sinusoid: {amplitude_m: [-1, -1, -1], period_s: 4, duration_s: 12}
