version: 1
description: Released at rest, rolled 45, pitched 30 and yawed 10 deg; hold the starting point.
start: {height_m: 3, heading_deg: 0, upset_deg: [45, 30, 10]}
steps:
  - hold: {duration_s: 5}
