# The reference vehicle as it would be built, and flown outdoors: it vibrates, its rotors are not
# at the configured speed, its servos have backlash, and its GPS has no RTK. docs/simulation.md
# gives the source of each value.
version: 1
extends: reference

plant:
  vibration:
    gyro_rad_s: [0.3, 0.2, 0.05]
    accelerometer_m_s2: [5, 3.3, 0.8]
    peak_width_percent: 2
  rotor_speed_error_percent: -5
  soft_start_s: 6.5
  servo_damping: 0.7
  servo_backlash_deg: 0.6
  gps:
    kind: ordinary
    shaded: false
  barometer:
    wash_m: 0.44
    wander_m: 0.15
  heading_reset_deg: 6
  imu:
    gyro_bias_rad_s: [0.01, -0.01, 0.01]
    accelerometer_bias_m_s2: [0.1, -0.1, 0.1]
    misalignment_deg: [0.6, -0.6, 0.5]
  ground_effect: true
  wind_m_s: [2.83, 2.83, 0]
  gust_m_s: 1
