# The reference vehicle, set up for PX4 SITL.
version: 1
extends: reference

link:
  url: udpin:127.0.0.1:14540

pilot:
  rc_input: ground_station
  rc:
    arm: aux 1
    interlock: aux 2
    mode: aux 3
    flip: aux 4
    start: -aux 4
    rescue: aux 5
    land: -aux 5
    kill: aux 6

px4:
  sitl: true
  bank: MAIN
