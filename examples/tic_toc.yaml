version: 1
description: Ten tic-tocs, with the thrust reversed at each end.
start: {height_m: 8}
steps:
  - hold: {duration_s: 1}
  - tic_toc: {count: 10}
  - hold: {duration_s: 1}
