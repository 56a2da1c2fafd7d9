version: 1
description: Every kind of step.
steps:
  - takeoff: {height_m: 2.5, speed_m_s: 2}
  - hold: {duration_s: 1.5, flips: [{at_s: 0.2, direction: left}]}
  - flip: {direction: back, duration_s: 1.5}
  - sinusoid: {duration_s: 1, amplitude_m: [0.3, 0, 0.2], period_s: 2, ramp_s: 1}
  - waypoints: {speed_m_s: 3, points: [{north_m: 1, east_m: 1, height_m: 2, heading_deg: 40, duration_s: 2, hold_s: 0.2}]}
  - circle: {radius_m: 0.5, period_s: 3, turns: 0.5, direction: left}
  - table: {file: table.csv, relative: true}
  - sticks: {duration_s: 1, roll_deg: 5, pitch_deg: -5, yaw_rate_deg_s: 20, climb_m_s: -0.5}
  - land
faults:
  - {kind: stuck_servo, at_s: 6, duration_s: 0.05, size: 1, rotor: 2}
