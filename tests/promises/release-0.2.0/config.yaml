version: 1
vehicle:
  mass_kg: 1.34
  inertia_kg_m2: [0.035, 0.035, 0.065]
  rotor_radius_m: 0.18
  blade_chord_m: 0.03
  blades: 2
  lift_slope_per_rad: 5.23
  profile_drag: 0.01
  induced_power_factor: 1.15
  rotor_speed_rad_s: 282.7
  axial_inflow: true
  edgewise_flow: true
  collective_limit_deg: 22.0
  servo_lag_ms: 20.0
  servo_rate_deg_s: 500.0
  servo_frame_hz: 333
  delay_ms: 12.0
  drag_per_s: 0.15
  air_density_kg_m3: 1.225
  rotor_1:
    x_m: 0.3
    y_m: -0.3
    spin: ccw
    output: 1
    calibration_deg: []
  rotor_2:
    x_m: 0.3
    y_m: 0.3
    spin: cw
    output: 2
    calibration_deg: []
  rotor_3:
    x_m: -0.3
    y_m: 0.3
    spin: ccw
    output: 3
    calibration_deg: []
  rotor_4:
    x_m: -0.3
    y_m: -0.3
    spin: cw
    output: 4
    calibration_deg: []
drive:
  output: 5
  kind: governor
  throttle_percent: 100.0
  curve_deg_percent:
  - [0.0, 85.0]
  - [8.0, 87.0]
  - [12.0, 90.0]
  - [17.0, 94.0]
  - [22.0, 100.0]
  spool_up_s: 3.0
  settle_s: 1.0
  spool_up_limit_s: 15.0
  gear_ratio: 1.0
control: {law: ndi, rate_hz: 250, attitude_rad_s: null, position_rad_s: null, height_rad_s: null, yaw_rad_s: null,
  pid_rad_s: null, adaptive: true, max_tilt_deg: 50.0, max_speed_m_s: 10.0}
flip: {effort_percent: 97.0, max_rate_deg_s: 850.0, min_height_m: 1.5}
safety:
  fence_radius_m: 100.0
  box: {north_m: null, east_m: null}
  ceiling_m: 50.0
  floor_m: 0.5
  tracking_error_m: 1.2
  saturation_s: 2.5
  low_battery_percent: 20.0
  gap_limit_ms: 300.0
  hold_s: 3.0
  descent_m_s: 0.7
  return_home: false
  return_height_m: 3.0
navigation:
  source: gps
  delay_ms: 20.0
  marker_offset_m: [0.0, 0.0, 0.0]
  server: ''
  body: ''
  up_axis: null
  marker_heading_deg: 0.0
  multicast: false
pilot:
  source: rc
  rc_input: receiver
  ground_station_id: null
  safety_channel: null
  device: ''
  modes: [attitude, altitude, position]
  dead_band: 0.06
  expo: 0.3
  max_tilt_deg: 30.0
  max_yaw_rate_deg_s: 90.0
  acro_rate_deg_s: 360.0
  max_speed_m_s: 3.0
  max_climb_m_s: 1.5
  joystick:
    roll: rightx
    pitch: -righty
    yaw: leftx
    collective: -lefty
    arm: start
    interlock: leftshoulder
    mode: x
    flip: y
    rescue: a
    land: b
    kill: back
    start: dpup
    momentary: true
    calibration: {}
  rc:
    roll: roll
    pitch: pitch
    yaw: yaw
    collective: throttle
    arm: channel 5
    interlock: channel 6
    mode: channel 7
    flip: channel 8
    rescue: channel 9
    land: channel 10
    kill: channel 11
    start: channel 12
    momentary: false
    calibration: {}
link: {url: '', baud: 921600, system_id: null, shared: false}
px4:
  route: mixer
  sitl: false
  bank: AUX
  spare_output: 6
  timers: [0]
  throttle_timer: null
  throttle_frame_hz: 400
  servo_us: [1000, 2000]
  throttle_us: [1000, 2000]
  mavlink_instance: 1
  parameters: {}
log: {directory: logs, max_total_mb: 8000.0, delete_oldest: false, tlog: false}
plant:
  centre_of_gravity_m: [0.0, 0.0]
  servo_trim_deg: [0.0, 0.0, 0.0, 0.0]
  servo_damping: 0.7
  servo_backlash_deg: 0.6
  rotor_speed_error_percent: -5.0
  soft_start_s: 6.5
  ground_effect: true
  heading_reset_deg: 6.0
  delay_jitter_ms: 2.0
  stall_lift_coefficient: 1.3
  droop_percent: 5.0
  wind_m_s: [2.83, 2.83, 0.0]
  gust_m_s: 1.0
  vertical_gust_m_s: null
  tether_m: null
  ground: true
  terrain: {slope_deg: 0.0, uphill_deg: 0.0, landing_height_m: 0.0}
  skids: {grip: false, friction: 0.8, height_m: 0.0, half_width_m: null}
  obstacle: {radius_m: 0.0, north_m: 0.0, east_m: 0.0, height_m: 1.0, tilt_deg: 45.0}
  noise: {gyro_rad_s: 0.02, accelerometer_m_s2: 0.5, velocity_m_s: 0.02, position_m: 0.005, attitude_deg: 0.2,
    barometer_m: 0.1}
  vibration:
    gyro_rad_s: [0.3, 0.2, 0.05]
    accelerometer_m_s2: [5.0, 3.3, 0.8]
    peak_width_percent: 2.0
  imu:
    gyro_bias_rad_s: [0.01, -0.01, 0.01]
    accelerometer_bias_m_s2: [0.1, -0.1, 0.1]
    misalignment_deg: [0.6, -0.6, 0.5]
  gps: {kind: ordinary, rate_hz: 5.0, delay_ms: 110.0, wander_m: 0.5, height_wander_m: 0.8, wander_s: 30.0,
    velocity_m_s: 0.075, shaded: false, loss_s: 0.7, recovery_s: 3.0}
  motion_capture:
    rate_hz: 100.0
    delay_ms: 20.0
    noise_m: 0.0005
    noise_deg: 0.2
    take_off_m: [0.0, 0.0]
    marker_offset_m: null
    marker_heading_deg: 0.0
    body: ''
    up_axis: null
  barometer: {wash_m: 0.44, wander_m: 0.15}
  board:
    firmware: '1.16'
    configured: true
    parameters: {}
    position_fix: true
    rotor_speed_report: none
    adapter_latency_ms: 0.0
campaign:
  mass_factor: [0.8, 1.2]
  inertia_factor: [0.7, 1.3]
  lift_slope_factor: [0.85, 1.15]
  centre_of_gravity_m: 0.02
  servo_trim_deg: 1.0
  servo_lag_ms: [10.0, 40.0]
  delay_ms: [4.0, 30.0]
  wind_m_s: [0.0, 6.0]
  gust_factor: 0.25
  vibration_factor: [0.4, 4.0]
  effect_factor: [0.5, 1.5]
  gps_factor: [0.5, 1.0]

# hover_collective_deg: 12.44
# thrust_to_weight: 2.085
# thrust_margin_percent: 108.5
# attitude_bandwidth_rad_s: 11.73
# half_roll_s: 0.4711
# highest_rate_hz: 415
