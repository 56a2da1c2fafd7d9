"""Find settings that are each in range, but conflict with one another."""

import re
from collections.abc import Iterator
from itertools import combinations, pairwise

from flightstack.config import streams
from flightstack.config.address import parse_address
from flightstack.config.navigation import parse_server
from flightstack.config.pilot import Mapping
from flightstack.config.schema import Config
from flightstack.config.vehicle import Vehicle
from flightstack.errors import InputError

Problem = tuple[list[str], str]

# Setpoints stay 0.3 m from each wall, and need some space in between.
LEAST_BOX_M = 1.0


def problems(config: Config) -> Iterator[Problem]:
    """Each conflict, with the keys that cause it."""
    yield from _linkages(config.vehicle, "vehicle")
    yield from _linkages(config.plant, "plant")
    yield from _pins(config)
    yield from _ranges(config)
    yield from _link(config)
    yield from _room(config)
    yield from _mapping(config.pilot.joystick, "pilot.joystick")
    yield from _mapping(config.pilot.rc, "pilot.rc")
    if control := config.pilot.rc.channels.get(channel := config.pilot.safety_channel or 0):
        yield ["pilot.safety_channel", f"pilot.rc.{control}"], f"both are on channel {channel}"
    for section, names in (
        ("px4", config.px4.parameters),
        ("plant.board", config.plant.board.parameters),
    ):
        for name, value in names.items():
            if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", name) or abs(value) >= 2**31:
                cause = "a PX4 parameter has a name of up to 16 capitals, and a 32-bit value"
                yield [f"{section}.parameters.{name}"], cause


def _linkages(vehicle: Vehicle, section: str) -> Iterator[Problem]:
    for number, rotor in enumerate(vehicle.rotors, 1):
        keys = [f"{section}.rotor_{number}.calibration_deg"]
        if not (table := sorted(rotor.calibration_deg)):
            continue
        steps = [(b[0] - a[0]) * (b[1] - a[1]) for a, b in pairwise(table)]
        if not steps or not (min(steps) > 0.0 or max(steps) < 0.0):
            yield keys, "it needs two or more rows, and the collective must only rise or only fall"
        if table[0][1] * table[-1][1] >= 0.0:
            yield keys, "it must reach both negative and positive collective"


def _pins(config: Config) -> Iterator[Problem]:
    pins = {f"vehicle.rotor_{n}.output": r.output for n, r in enumerate(config.vehicle.rotors, 1)}
    pins |= {"drive.output": config.drive.output, "px4.spare_output": config.px4.spare_output}
    for one, other in combinations(pins, 2):
        if pins[one] == pins[other]:
            yield [one, other], f"both are on pin {pins[one]}"


def _ranges(config: Config) -> Iterator[Problem]:
    if config.safety.ceiling_m < config.safety.floor_m + 0.5:
        yield ["safety.ceiling_m", "safety.floor_m"], "the ceiling must be 0.5 m above the floor"
    modes = config.pilot.modes
    if not modes or len(set(modes)) < len(modes):
        yield ["pilot.modes"], "it needs at least one mode, and each only once"
    for key in ("servo_us", "throttle_us"):
        low, high = getattr(config.px4, key)
        if not low <= 1400 < 1600 <= high:
            yield [f"px4.{key}"], "PX4 takes a low pulse of up to 1400 and a high one from 1600"
    curve = config.drive.curve_deg_percent
    if not curve or any(b[0] <= a[0] for a, b in pairwise(curve)):
        yield ["drive.curve_deg_percent"], "it needs rows in order of rising collective"
    for key in config.campaign.__struct_fields__:
        if isinstance(span := getattr(config.campaign, key), tuple) and span[0] > span[1]:
            yield [f"campaign.{key}"], "the lower end comes first"


def _room(config: Config) -> Iterator[Problem]:
    navigation = config.navigation
    if navigation.server:
        try:
            parse_server(navigation.server)
        except ValueError as error:
            yield ["navigation.server"], str(error)
        if navigation.indoors and not navigation.body:
            yield ["navigation.server", "navigation.body"], "name the vehicle's rigid body too"
    for side in ("north_m", "east_m"):
        key, span = f"safety.box.{side}", getattr(config.safety.box, side)
        if span is not None and span[1] - span[0] < LEAST_BOX_M:
            yield (
                [key],
                f"the lower end comes first, and the box is at least {LEAST_BOX_M:g} m wide",
            )
        elif span is not None and not navigation.indoors and not span[0] < 0.0 < span[1]:
            yield (
                [key],
                "without motion capture the box is measured from the take-off point, so it must "
                "include 0",
            )


def _link(config: Config) -> Iterator[Problem]:
    key, baud = "link.baud", config.link.baud
    if config.link.url:
        try:
            address = parse_address(config.link.url, baud)
        except InputError as error:
            yield ["link.url"], str(error)
            return
        if address.kind != "serial":
            return
        key, baud = key if address.number == baud else "link.url", address.number
    needed, budget = streams.downlink_bytes_s(config), streams.budget_bytes_s(baud)
    if needed > budget:
        cause = (
            f"the streams need {needed:.0f} B/s, and {baud} baud carries {budget}, which is a loop "
            f"of {streams.highest_rate_hz(config, baud)} Hz at most"
        )
        yield ["control.rate_hz", key], cause


def _mapping(mapping: Mapping, section: str) -> Iterator[Problem]:
    inputs = {
        key: value.strip().lower()
        for key in mapping.__struct_fields__
        if isinstance(value := getattr(mapping, key), str)
    }
    for key in ("roll", "pitch", "yaw", "collective", "arm", "interlock"):
        if inputs[key] in ("", "none"):
            yield [f"{section}.{key}"], "a pilot cannot fly without this control"
    for one, other in combinations(inputs, 2):
        if inputs[one] == inputs[other] != "none":
            yield [f"{section}.{one}", f"{section}.{other}"], f"both are on {inputs[one]}"
    for name, (low, rest, high) in mapping.calibration.items():
        if not (low <= rest <= high and high - low > 0.2):
            yield (
                [f"{section}.calibration.{name}"],
                "expected the lowest, resting and highest reading",
            )
