# A 0.6 kg vehicle on the rotor heads of a 250-class helicopter. The gains are derived.
extends: reference
vehicle:
  mass_kg: 0.6
  inertia_kg_m2: [0.0055, 0.0055, 0.01]
  rotor_radius_m: 0.11
  blade_chord_m: 0.022
  rotor_speed_rad_s: 520
  collective_limit_deg: 20
  servo_lag_ms: 15
  servo_rate_deg_s: 600
  rotor_1: {x_m: 0.16, y_m: -0.16}
  rotor_2: {x_m: 0.16, y_m: 0.16}
  rotor_3: {x_m: -0.16, y_m: 0.16}
  rotor_4: {x_m: -0.16, y_m: -0.16}
