# A motion capture room of 8 by 6 m, with the origin in the middle of its floor. The box limits
# the position of the vehicle's centre, so it ends half a metre short of each wall.
version: 1
extends: reference

navigation:
  source: motion_capture
  delay_ms: 20
  marker_offset_m: [0, 0, -0.04]
  # Leave server and body out if your own bridge sends the poses to PX4.
  server: optitrack://127.0.0.1
  body: quad

safety:
  box:
    north_m: [-3.5, 3.5]
    east_m: [-2.5, 2.5]
  ceiling_m: 5
  # The room is too low for PX4 to catch an inverted vehicle.
  catch: optional
