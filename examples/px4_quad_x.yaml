# The reference vehicle, with the rotor numbering and spin directions of PX4's quad X.
extends: reference
vehicle:
  rotor_1: {x_m: 0.3, y_m: 0.3, spin: ccw, output: 1} # front right
  rotor_2: {x_m: -0.3, y_m: -0.3, spin: ccw, output: 2} # rear left
  rotor_3: {x_m: 0.3, y_m: -0.3, spin: cw, output: 3} # front left
  rotor_4: {x_m: -0.3, y_m: 0.3, spin: cw, output: 4} # rear right
