"""Settings for the pilot's sticks and switches."""

import re
from typing import Annotated, Literal

from flightstack.config.fields import Section, about, within

Travel = Annotated[float, within(-1, 1)]


class Mapping(Section, frozen=True):
    """The input for each control. A leading minus reverses it, and `none` leaves it unassigned."""

    roll: Annotated[str, about("Positive is right.")]
    pitch: Annotated[str, about("Positive is forward.")]
    yaw: Annotated[str, about("Positive is right.")]
    collective: Annotated[str, about("Positive is up.")]
    arm: Annotated[str, about("Arms, and disarms on the ground.")]
    interlock: Annotated[str, about("Motor interlock: allows the motor to run.")]
    mode: Annotated[str, about("Selects among `pilot.modes`.")]
    flip: Annotated[str, about("Fly a half roll.")]
    rescue: Annotated[str, about("Return to upright and hold position.")]
    land: Annotated[str, about("Land and disarm.")]
    kill: Annotated[str, about("Cut the motor at once.")]
    start: Annotated[str, about("Start the scenario.")]
    momentary: Annotated[
        bool, about("True if arm, interlock and mode are push buttons, false if switches.")
    ]
    calibration: Annotated[
        dict[str, tuple[Travel, Travel, Travel]],
        about("For each axis, its lowest, resting and highest reading."),
    ] = {}

    @property
    def channels(self) -> dict[int, str]:
        """The receiver's channels that are in use, each with its control."""
        inputs = {name: getattr(self, name) for name in self.__struct_fields__}
        return {
            int(found[1]): name
            for name, value in inputs.items()
            if isinstance(value, str)
            and (found := re.fullmatch(r"-?\s*channel (\d{1,2})", value.strip().lower()))
        }


class Pilot(Section, frozen=True):
    """The pilot's sticks and switches."""

    source: Annotated[
        Literal["rc", "joystick", "none"],
        about(
            "Where the sticks come from: through the Pixhawk (`rc`), this computer's USB "
            "(`joystick`), or no pilot (`none`). `--pilot` overrides it."
        ),
    ] = "rc"
    rc_input: Annotated[
        Literal["receiver", "ground_station"], about("The source of PX4's manual control input.")
    ] = "receiver"
    ground_station_id: Annotated[
        Annotated[int, within(1, 255)] | None,
        about(
            "MAVLink system ID of the ground station whose forwarded joystick buttons are read "
            "as `button N`. Empty ignores all such buttons."
        ),
    ] = None
    safety_channel: Annotated[
        Annotated[int, within(5, 18)] | None,
        about(
            "RC channel of the safety pilot's switch: low for the companion, middle for PX4's "
            "Position mode, high for its Altitude mode. Empty keeps PX4's own mode switch."
        ),
    ] = None
    device: Annotated[str, about("Part of the joystick's name. Empty takes the first.")] = ""
    modes: Annotated[
        tuple[Literal["acro", "attitude", "altitude", "position"], ...],
        about("The modes that the switch selects, from its low end to its high end."),
    ] = ("attitude", "altitude", "position")
    dead_band: Annotated[
        float, within(0, 0.4, "Stick travel around the centre that reads as zero.")
    ] = 0.06
    expo: Annotated[float, within(0, 1, "Stick curve: 0 is linear and 1 is cubic.")] = 0.3
    max_tilt_deg: Annotated[float, within(5, 60, "Tilt at full stick.")] = 30.0
    max_yaw_rate_deg_s: Annotated[float, within(10, 360, "Yaw rate at full stick.")] = 90.0
    acro_rate_deg_s: Annotated[
        float, within(30, 720, "Roll and pitch rate at full stick, in acro mode.")
    ] = 360.0
    max_speed_m_s: Annotated[float, within(0.2, 15, "Speed at full stick, in position mode.")] = 3.0
    max_climb_m_s: Annotated[float, within(0.2, 5, "Climb or descent rate at full stick.")] = 1.5
    practice_autorotation: Annotated[
        bool, about("In the air, the interlock switch stops the motor and starts it again.")
    ] = False
    joystick: Mapping = Mapping(
        roll="rightx",
        pitch="-righty",
        yaw="leftx",
        collective="-lefty",
        arm="start",
        interlock="leftshoulder",
        mode="x",
        flip="y",
        rescue="a",
        land="b",
        kill="back",
        start="dpup",
        momentary=True,
    )
    rc: Mapping = Mapping(
        roll="roll",
        pitch="pitch",
        yaw="yaw",
        collective="throttle",
        arm="channel 5",
        interlock="channel 6",
        mode="channel 7",
        flip="channel 8",
        rescue="channel 9",
        land="channel 10",
        kill="channel 11",
        start="channel 12",
        momentary=False,
    )
