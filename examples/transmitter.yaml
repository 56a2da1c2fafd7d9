# A first hover, for `flightstack hil --serve URL --transmitter examples/transmitter.yaml`.
version: 1
moves:
  - {after: "Ready: arm", wait_s: 1, mode: middle, arm: on}
  - {after: Armed, interlock: on}
  - {after: Rotors at speed, wait_s: 1, collective: 0.6}
  - {after: Airborne, wait_s: 2, collective: 0}
  - {wait_s: 3, land: on}
  - {after: Disarmed, land: off, interlock: off, arm: off, collective: -1}
