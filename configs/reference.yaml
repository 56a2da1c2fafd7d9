# A buildable airframe with the paper's mass, rotors and arm length. The inertia, servos and delay
# are estimates. Start your own config with "extends: reference", and set only what differs.
version: 1

vehicle:
  mass_kg: 1.34
  inertia_kg_m2: [0.035, 0.035, 0.065]
  rotor_radius_m: 0.18
  blade_chord_m: 0.03
  blades: 2
  lift_slope_per_rad: 5.23
  rotor_speed_rad_s: 282.7
  collective_limit_deg: 22
  servo_lag_ms: 20
  servo_rate_deg_s: 500
  servo_frame_hz: 333
  delay_ms: 12
  # The blades weigh 17.5 g each. The motor is an AXI 2814/12, geared 4.4 to 1, on a 3S 3300 mAh
  # battery. They are left out here, so that a config of another size gets parts in proportion.
  rotor_1: {x_m: 0.3, y_m: -0.3, spin: ccw, output: 1} # front left
  rotor_2: {x_m: 0.3, y_m: 0.3, spin: cw, output: 2} # front right
  rotor_3: {x_m: -0.3, y_m: 0.3, spin: ccw, output: 3} # rear right
  rotor_4: {x_m: -0.3, y_m: -0.3, spin: cw, output: 4} # rear left

drive:
  output: 5
  kind: governor
  freewheel: true

control:
  law: ndi
  rate_hz: 250
