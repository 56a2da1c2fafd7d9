"""The true vehicle. It shares no rotor code with the controller."""
