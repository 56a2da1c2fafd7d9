version: 1
description: Out through a knife-edge gate, round a pylon, and back.
start: {north_m: 0, east_m: 0, height_m: 8}
gates:
  - {north_m: 6, east_m: 0, height_m: 8, roll_deg: 90, speed_m_s: 5}
  - {north_m: 11, east_m: 3, height_m: 8}
  - {north_m: 0, east_m: 4, height_m: 8}
