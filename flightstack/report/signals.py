"""Which lines go in which plot, from a piece of any ULog."""

from collections.abc import Iterator
from typing import Final

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from flightstack.logs import topics
from flightstack.logs.reader import Records
from flightstack.model.speed import Source
from flightstack.report.series import Array
from flightstack.step.modes import Mode, PilotMode, by_px4

# The plot, the line, its role, and its values. A role is estimate, setpoint or truth.
Signal = tuple[str, str, str, Array]

PLOTS: Final = {
    "attitude": "Attitude, deg",
    "rates": "Body rates, and those of the attitude setpoint, deg/s",
    "position": "Position, m",
    "error": "Distance from the setpoint, m",
    "sticks": "Sticks",
    "thrust": "Thrust coefficient of each rotor",
    "collective": "Collective pitch, deg",
    "saturation": "Saturation and throttle",
    "response": "Angular acceleration: measured, by the config's model and by the fitted one, rad/s2",
    "speed": "Rotor speed, % of the configured",
    "power": "Power from the battery, W",
    "battery": "Battery: charge, %; voltage, V; current, A",
    "accelerometer": "Accelerometer, m/s2",
    "wind": "Wind, from the drag, m/s",
    "accuracy": "Accuracy that PX4 reports, m",
    "timing": "Tick timing, ms",
    "link": "Link: round trip and age of samples, ms",
    "loss": "Link: frames lost",
}
ROLES: Final = {
    topics.ATTITUDE.name: "estimate",
    topics.POSITION.name: "estimate",
    topics.ATTITUDE_SETPOINT.name: "setpoint",
    topics.POSITION_SETPOINT.name: "setpoint",
    topics.TRUE_ATTITUDE.name: "truth",
    topics.TRUE_POSITION.name: "truth",
}
WANTED: Final = (*ROLES, topics.INPUT.name, topics.OUTPUT.name, topics.SIGNALS)
AXES: Final = ("roll", "pitch", "yaw")
# An attitude setpoint that turns this much faster than on the ticks around has jumped, as when the mode changes.
JUMP_RAD_S: Final = 1.5


def mode_name(mode: int, pilot_mode: int) -> str:
    """The name of a logged mode, which for a pilot is the pilot's own."""
    known = (
        {m.value: m.name for m in PilotMode}
        if mode == Mode.PILOT
        else {m.value: m.name for m in Mode}
    )
    return (
        known.get(pilot_mode if mode == Mode.PILOT else mode, "unknown")
        .lower()
        .replace("_", " ")
        .replace("px4", "PX4")
    )


def asked_rates(setpoints: Records) -> Array:
    """The body rates of an attitude setpoint, a row for each record. They are NaN where it jumps."""
    rates, q = np.full((len(setpoints), 3), np.nan), setpoints["q_d"].astype(float)
    rows = np.flatnonzero(np.abs(np.linalg.norm(q, axis=1) - 1.0) < 0.01)
    if len(rows) > 1:
        turns, steps = (
            Rotation.from_quat(q[rows][:, [1, 2, 3, 0]]),
            np.diff(1e-6 * setpoints["timestamp"][rows]),
        )
        rates[rows[1:]] = (turns[:-1].inv() * turns[1:]).as_rotvec() / np.maximum(
            steps, np.median(steps)
        )[:, None]
    smooth = ndimage.median_filter(np.nan_to_num(rates), (5, 1))
    return np.where(
        np.linalg.norm(rates - smooth, axis=1, keepdims=True) < JUMP_RAD_S, rates, np.nan
    )


def euler(q: Array) -> Array:
    """Roll, pitch and yaw in degrees. Roll runs from -90 to 270, so inverted flight has no wrap."""
    w, x, y, z = q.astype(float).T
    roll = np.degrees(np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)))
    pitch = np.degrees(np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)))
    yaw = np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    return np.array([(roll + 90) % 360 - 90, pitch, yaw])


def place(records: Records) -> Array:
    """North, east and down, a row for each record."""
    return np.column_stack([records["x"], records["y"], records["z"]]).astype(float)


def flown_by_px4(outputs: Records) -> Array:
    """For each output record, whether PX4 flew. Our commands then moved nothing."""
    return np.isin(outputs["mode"], [mode for mode in Mode if by_px4(mode)])


def signals(topic: str, records: Records) -> Iterator[Signal]:
    """Yield the plot signals for which this topic has the fields."""
    fields, role = records.dtype.names or (), ROLES.get(topic, "estimate")
    if topic in ROLES and (name := next((n for n in ("q", "q_d") if n in fields), None)):
        for line, values in zip(AXES, euler(records[name]), strict=True):
            yield "attitude", line, role, values
    if topic == topics.ATTITUDE_SETPOINT.name and "q_d" in fields:
        for line, values in zip(AXES, np.degrees(asked_rates(records)).T, strict=True):
            yield "rates", line, role, values
    if topic in ROLES and {"x", "y", "z"} <= set(fields):
        for line, values in zip(
            ("north", "east", "height"), (place(records) * (1, 1, -1)).T, strict=True
        ):
            yield "position", line, role, values
    if topic == topics.TRUE_ATTITUDE.name and "rotor_speed" in fields:
        yield "speed", "true", "truth", 100.0 * records["rotor_speed"]
    idle = np.where(flown_by_px4(records), np.nan, 0.0) if topic == topics.OUTPUT.name else 0.0
    for rotor in range(4 if "collective" in fields else 0):
        role = "truth" if topic in ROLES else "setpoint"
        yield (
            "collective",
            f"rotor {rotor + 1}",
            role,
            np.degrees(records["collective"][:, rotor]) + idle,
        )
    if topic == topics.OUTPUT.name:
        for rotor in range(4):
            yield (
                "thrust",
                f"rotor {rotor + 1}",
                "estimate",
                records["thrust_coefficient"][:, rotor] + idle,
            )
        for line, values in zip(AXES, np.degrees(records["notched_gyro"]).T, strict=True):
            if np.isfinite(values).any():
                yield "rates", line, "estimate", values
        yield "saturation", "a rotor at its limit", "", records["saturated"] + idle
        yield "saturation", "throttle", "", records["throttle"]
        if records["rotor_speed_source"].any():
            for source, line in (
                (Source.REPORTED, "measured"),
                (Source.VIBRATION, "from vibration"),
                (Source.MODELLED, "coasting, by the model"),
            ):
                known = records["rotor_speed_source"] == source
                yield "speed", line, "", np.where(known, 100.0 * records["rotor_speed"], np.nan)
        yield "timing", "sample to command", "", 1e3 * records["busy"]
    for field in fields if topic == topics.SIGNALS else ():
        if field.startswith(topics.SIGNAL_PREFIX):
            yield field, field.removeprefix(topics.SIGNAL_PREFIX), "", records[field]
    if topic == topics.INPUT.name:
        time = records["timestamp"] * 1e-6
        for line, values in zip("xyz", records["accelerometer"].T, strict=True):
            yield "accelerometer", line, "", values
        for line, values in zip((*AXES, "collective"), records["sticks"].T, strict=True):
            if records["pilot_present"].any():
                yield "sticks", line, "", np.where(records["pilot_present"], values, np.nan)
        yield "timing", "between ticks", "", 1e3 * np.diff(records["now"], prepend=np.nan)
        yield "link", "round trip", "", 1e3 * records["round_trip"]
        for line in ("imu", "attitude", "position"):
            yield (
                "link",
                f"age of {line}",
                "",
                np.clip(1e3 * (time - records[f"{line}_stamp"]), -1e3, 1e4),
            )
        for line in ("horizontal", "vertical") if records["horizontal_accuracy"].any() else ():
            yield "accuracy", line, "", records[f"{line}_accuracy"]
        for plot, line, values in (
            ("power", "power", records["volts"] * records["amps"]),
            ("battery", "charge", records["battery"]),
            ("battery", "voltage", records["volts"]),
            ("battery", "current", records["amps"]),
        ):
            if np.isfinite(values).any():
                yield plot, line, "", values
        yield "loss", "frames lost so far", "", records["frames_lost"]
