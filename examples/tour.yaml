version: 1
description: Two waypoints, a circle with a flip on the way round, and a table.
steps:
  - takeoff: {height_m: 5.5, speed_m_s: 2.5}
  - waypoints:
      speed_m_s: 2
      points:
        - {north_m: 4, heading_deg: 90}
        - {east_m: 3, height_m: 6.5, hold_s: 1}
  - circle:
      radius_m: 2
      period_s: 6
      flips: [{at_s: 4, direction: forward}]
  - flip: {direction: left}
  - table: {file: figure_eight.csv, relative: true}
  - land
