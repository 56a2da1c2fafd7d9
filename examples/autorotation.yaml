version: 1
description: The motor stops in a hover at 30 m.
start: {height_m: 30}
steps:
  - hold: {duration_s: 20}
faults:
  - {kind: motor_stop, at_s: 1}
