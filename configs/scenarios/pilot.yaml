version: 1
description: Scripted sticks, with doublets of 15 deg in roll and pitch, and a turn.
start: {height_m: 3}
steps:
  - sticks: {duration_s: 1}
  - sticks: {duration_s: 1.5, roll_deg: 15}
  - sticks: {duration_s: 1.5, roll_deg: -15}
  - sticks: {duration_s: 1.5}
  - sticks: {duration_s: 1.5, pitch_deg: 15}
  - sticks: {duration_s: 1.5, pitch_deg: -15}
  - sticks: {duration_s: 1.5}
  - sticks: {duration_s: 3, yaw_rate_deg_s: 30}
  - sticks: {duration_s: 2}
