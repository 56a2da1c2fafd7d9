version: 1
description: From hover, a half roll at t = 1 s; hold the starting point.
start: {height_m: 6}
steps:
  - hold: {duration_s: 1}
  - flip: {direction: right, duration_s: 4}
