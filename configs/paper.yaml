# The paper's ideal vehicle. Its inertia is a thirtieth of a real frame's, so use it only to
# reproduce the paper's results.
version: 1
extends: reference

vehicle:
  inertia_kg_m2: [0.001, 0.001, 0.002]
  induced_power_factor: 1
  stall_lift_coefficient: null
  axial_inflow: false
  edgewise_flow: false
  collective_limit_deg: 30
  servo_lag_ms: 0
  servo_rate_deg_s: null
  servo_frame_hz: null
  delay_ms: 0
  drag_per_s: 0
  motor: {resistance_ohm: 0.001, max_current_a: 200}
  battery: {resistance_ohm: 0}

control:
  rate_hz: 500

flip:
  max_rate_deg_s: 1900

link:
  baud: 3000000

plant:
  delay_jitter_ms: 0
  droop_percent: 0
  ground: false
  noise:
    gyro_rad_s: 0
    accelerometer_m_s2: 0
    velocity_m_s: 0
    position_m: 0
    attitude_deg: 0
    barometer_m: 0
