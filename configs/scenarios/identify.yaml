version: 1
description: Hover while every axis is excited, to record a log for `flightstack identify`.
steps:
  - takeoff: {height_m: 3}
  - hold: {duration_s: 1}
  - excite: {duration_s: 42}
  - land
