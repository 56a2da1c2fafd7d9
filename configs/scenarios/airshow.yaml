version: 1
description: Rolls, a loop, a plunge on negative thrust, a fast figure of eight inverted, and three 3-D figures.
steps:
  - takeoff: {height_m: 3, speed_m_s: 3}
  # A whole roll in a climb at 5 m/s.
  - waypoints:
      points: [{north_m: 10, height_m: 14.5, duration_s: 4.8}]
      flips: [{at_s: 3.1, direction: right, half_turns: 2}]
  # A loop, and then with no pause a roll.
  - flip: {direction: back, half_turns: 2, duration_s: 0}
  - flip: {direction: left, half_turns: 2, duration_s: 2.5}
  # Upright throughout, at up to 1.2 g downward.
  - waypoints: {points: [{height_m: 11.5, duration_s: 1.39, hold_s: 0.3}]}
  - flip: {direction: left, duration_s: 0.8}
  # At up to 7 m/s and 0.8 g.
  - eight: {length_m: 11.6, width_m: 3.8, period_s: 6.3}
  - flip: {direction: right, duration_s: 0.8}
  # The figures of a 3-D helicopter, each shaped for this vehicle.
  - tic_toc: {count: 3}
  - funnel: {radius_m: 2, turns: 2}
  - pirouette_flip
  - waypoints: {points: [{north_m: 0, height_m: 2.5, duration_s: 4.6}]}
  - land
