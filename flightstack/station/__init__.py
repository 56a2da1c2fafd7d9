"""The ground station's side of the Pixhawk's link, on which flightstack is component 191.

A separate process serves it, so that neither its traffic nor its files can delay the control loop.
"""
