"""What guidance asked for on the last tick, which the phase machine compares with what happened."""

from msgspec import Struct


class Demand(Struct, frozen=True, gc=False):
    """With neither `lift` nor `down`, the vehicle is to stay as it is, on the ground or in the air."""

    lift: bool = False
    down: bool = False
    inverted: bool = False
    flipping: bool = False
    # False while a pilot sets the collective directly. The setpoint below then means nothing.
    holds_height: bool = True
    position_down: float = 0.0
    sink: float = 0.0
    px4_flies: bool = False
    # Whether a go-around wants all the thrust at once.
    go_around: bool = False
