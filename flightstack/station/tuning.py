"""The settings that a ground station may change. Each change is checked, and then saved in the user's config."""

from collections.abc import Callable
from typing import Any, Final

from msgspec.structs import replace

from flightstack.component.core import Refused
from flightstack.component.parameters import Parameter
from flightstack.config.fields import field_range
from flightstack.config.schema import Config, Control
from flightstack.errors import InputError
from flightstack.link.messages import DENIED, TEMPORARILY_REJECTED
from flightstack.model.airframe import Airframe
from flightstack.model.gains import Gains
from flightstack.model.mixer import Mixer
from flightstack.setup.launch import Launch, Watch
from flightstack.setup.saving import update_config

SCENARIO: Final = "FS_SCENARIO"
# A bandwidth may be set within these shares of the one that the vehicle's config gives, where its loop still has
# a margin. Beyond them, it has to be set in the file.
LEAST_SHARE: Final = 0.5
MOST_SHARE: Final = 1.5
# Each parameter's setting, and the description. No limit of the flight is among them.
_BANDWIDTHS: Final = {
    "FS_ATT_RAD_S": ("attitude", "Bandwidth of roll and pitch"),
    "FS_POS_RAD_S": ("position", "Bandwidth of horizontal position"),
    "FS_HGT_RAD_S": ("height", "Bandwidth of height"),
    "FS_YAW_RAD_S": ("yaw", "Bandwidth of heading"),
    "FS_PID_RAD_S": ("pid", "Bandwidth of roll and pitch under pid"),
}
_FEEL: Final = {
    "FS_FLIP_PCT": ("flip.effort_percent", "%", "Share of the servos' limits that a flip uses"),
    "FS_EXPO": ("pilot.expo", "", "Stick curve: 0 is linear and 1 is cubic"),
    "FS_YAW_DEG_S": ("pilot.max_yaw_rate_deg_s", "deg/s", "Yaw rate at full stick"),
    "FS_ACRO_DEG_S": (
        "pilot.acro_rate_deg_s",
        "deg/s",
        "Roll and pitch rate at full stick, in acro",
    ),
}
_KEYS: Final = (
    {SCENARIO: "station.scenario"}
    | {name: f"control.{loop}_rad_s" for name, (loop, _) in _BANDWIDTHS.items()}
    | {name: key for name, (key, _, _) in _FEEL.items()}
)


class Tuning:
    """`config` is the last that could be loaded, and `problem` why the present one cannot."""

    def __init__(self, launch: Launch) -> None:
        self.config: Config | None = None
        self.problem = ""
        self._launch, self._watch = launch, Watch()
        self._load()

    def refresh(self, now: float) -> None:
        """Load the config again if it has changed."""
        if self._watch.changed(now):
            self._load()

    def table(self) -> list[Parameter]:
        """Return the parameters. Raises Refused if the config cannot be loaded."""
        if self.config is None or self.problem:
            raise Refused(TEMPORARILY_REJECTED, self.problem)
        config, table = self.config, [self._scenario(self.config)]
        present = _gains(config)
        usual = _gains(replace(config, control=Control(rate_hz=config.control.rate_hz)))
        for name, (loop, words) in _BANDWIDTHS.items():
            value, middle = (getattr(gains, f"{loop}_bandwidth") for gains in (present, usual))
            low, high = (round(share * middle, 1) for share in (LEAST_SHARE, MOST_SHARE))
            table.append(Parameter(name, float(f"{value:.4g}"), low, high, "rad/s", words))
        for name, (key, unit, words) in _FEEL.items():
            section, _, setting = key.partition(".")
            table.append(
                Parameter(
                    name,
                    getattr(getattr(config, section), setting),
                    *field_range(Config, key),
                    unit,
                    words,
                )
            )
        return table

    def change(self, parameter: Parameter, value: float, is_armed: Callable[[], bool]) -> str:
        """Check and save a change, and return it in words. Raises Refused."""
        key, path, launch = _KEYS[parameter.name], self._launch.own_file, self._launch
        if path is None:
            raise Refused(
                DENIED,
                f"the config {launch.source} is built in: start flightstack with a file of your own",
            )
        if any(
            flag.partition("=")[0].strip() in (key, key.partition(".")[0])
            for flag in launch.overrides
        ):
            raise Refused(DENIED, f"{key} is fixed by --set")
        new: Any = value
        if parameter.name == SCENARIO:
            if launch.scenario is not None:
                raise Refused(DENIED, "the scenario is fixed by --scenario")
            new = parameter.choices[int(value)] if value else ""
        try:
            # The checks take a moment, so the vehicle may have been armed by the time that they are done.
            if not is_armed():
                quoted = str(new).replace("'", "''")
                launch.mission(launch.config([f"{key}='{quoted}'"]))
            if is_armed():
                raise Refused(
                    TEMPORARILY_REJECTED, "settings change only while the vehicle is disarmed"
                )
            update_config(path, {key: new})
        except InputError as error:
            raise Refused(DENIED, str(error)) from None
        self._load()
        if parameter.name == SCENARIO:
            return f"{key} is now {new or 'none'}"
        return f"{key} is now {value:g}, and was {parameter.value:g}"

    def _scenario(self, config: Config) -> Parameter:
        try:
            names = self._launch.scenarios(config)
        except InputError as error:
            raise Refused(TEMPORARILY_REJECTED, str(error)) from None
        chosen = config.station.scenario
        # A choice whose file has gone shows as -1, so that any other is a change.
        index = names.index(chosen) + 1 if chosen in names else -bool(chosen)
        return Parameter(
            SCENARIO, index, 0, len(names), "", "What the start switch flies", ("none", *names)
        )

    def _load(self) -> None:
        self._watch = Watch()
        self._watch.add(self._launch.config_files())
        try:
            self.config, self.problem = self._launch.config(), ""
        except InputError as error:
            self.problem = str(error)


def _gains(config: Config) -> Gains:
    airframe = Airframe(config.vehicle)
    return Gains(config, airframe, Mixer(airframe))
