"""`flightstack joystick`."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import click
from rich.live import Live
from rich.text import Text

from flightstack.cli import options, prompts
from flightstack.cli.connect import on_the_bench
from flightstack.cli.display import bar
from flightstack.cli.output import print_json
from flightstack.config.pilot import Mapping
from flightstack.config.schema import Config
from flightstack.errors import FlightstackError
from flightstack.link.streams import set_up_streams
from flightstack.pilot import gamepad
from flightstack.pilot.cockpit import STICKS, SWITCHES, Reading, control_value, input_name
from flightstack.pilot.rc import RcSource
from flightstack.setup.sticks import learn_mapping

POLL_S = 0.03


@click.command(short_help="List, watch or calibrate the sticks.")
@click.argument("action", type=click.Choice(["list", "show", "calibrate"]), default="list")
@click.option(
    "--link", metavar="URL", help="Use the sticks that come through this Pixhawk, instead of USB."
)
@options.config
@options.timeout
@options.as_json
def joystick(
    action: str,
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    timeout: float,
    as_json: bool,
) -> None:
    """List gamepads and transmitters, watch their axes, or calibrate one.

    \b
    list       List the USB devices.
    show       Show each control and input, live. With --json, print one reading.
    calibrate  Prompt you to move each control, and save the mapping and travel in the config.
    """
    config = options.settings(source, overrides, link=link, pilot="rc" if link else None)
    if action == "list":
        gamepad.start_sdl()
        names = gamepad.device_names()
        print_json({"devices": names}) if as_json else click.echo(
            "\n".join(names) or "No joystick is plugged in."
        )
        return
    path = prompts.own_config(source) if action == "calibrate" else None
    section = "rc" if link else "joystick"
    with _reader(config, bool(link), timeout) as read:
        if not any(read() for _ in range(30)):
            usb = "`flightstack joystick list` names what is on USB"
            rc = "turn the transmitter on, calibrate it in QGroundControl, and apply the parameters"
            raise FlightstackError(f"no sticks are heard: {rc if link else usb}")
        if path is not None:
            learnt = learn_mapping(lambda question: _watch(read, question), click.echo)
            prompts.save(path, {f"pilot.{section}.{key}": value for key, value in learnt.items()})
            click.echo(f"Saved in {path}. Check it with `flightstack joystick show`.")
        elif as_json:
            print_json({"inputs": read()})
        else:
            with suppress(KeyboardInterrupt), Live(auto_refresh=False) as live:
                while True:
                    live.update(
                        Text(_picture(read(), getattr(config.pilot, section))), refresh=True
                    )


@contextmanager
def _reader(
    config: Config, through_px4: bool, timeout: float
) -> Iterator[Callable[[], Reading | None]]:
    """Yield a function that waits `POLL_S` and then reads the sticks."""
    if not through_px4:
        with closing(gamepad.Gamepad(config.pilot.device)) as pad:

            def read_pad() -> Reading | None:
                time.sleep(POLL_S)
                return pad.read(time.monotonic())

            yield read_pad
        return
    with on_the_bench(config, timeout) as connection:
        set_up_streams(connection, config)
        connection.identify()
        source = RcSource(connection, config.pilot.ground_station_id)

        def read_rc() -> Reading | None:
            connection.pause(POLL_S)
            return source.read(connection.port.now())

        yield read_rc


def _watch(read: Callable[[], Reading | None], question: str) -> list[Reading]:
    seen: list[Reading | None] = []
    prompts.ask(question, lambda: seen.append(read()))
    if (last := read()) is None:
        raise FlightstackError("the sticks were lost, so nothing is saved")
    return [*filter(None, seen), last]


def _picture(reading: Reading | None, mapping: Mapping) -> str:
    if reading is None:
        return "The sticks are lost. Ctrl-C quits."
    lines = []
    for control in STICKS + SWITCHES:
        name = input_name(mapping, control)
        absent = "  (no such input)" * (name not in reading and name != "none")
        lines.append(
            f"{control:11} {bar(control_value(reading, mapping, control))}  {getattr(mapping, control)}{absent}"
        )
    moved = ", ".join(
        f"{name} {value:+.2f}" for name, value in reading.items() if abs(value) > 0.02
    )
    return "\n".join([*lines, f"Non-zero inputs: {moved or 'none'}", "Ctrl-C quits."])
