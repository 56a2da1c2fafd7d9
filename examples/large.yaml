# A 6 kg vehicle with slower servos, on a frame that is longer than it is wide. The gains are derived.
extends: reference
vehicle:
  mass_kg: 6
  inertia_kg_m2: [0.35, 0.45, 0.76]
  rotor_radius_m: 0.35
  blade_chord_m: 0.045
  rotor_speed_rad_s: 210
  collective_limit_deg: 18
  servo_lag_ms: 35
  servo_rate_deg_s: 300
  rotor_1: {x_m: 0.5, y_m: -0.42}
  rotor_2: {x_m: 0.5, y_m: 0.42}
  rotor_3: {x_m: -0.5, y_m: 0.42}
  rotor_4: {x_m: -0.5, y_m: -0.42}
