"""`flightstack check`."""

import sys
from contextlib import closing
from dataclasses import asdict

import click

from flightstack.cli import options
from flightstack.cli.connect import motion_capture, require_disarmed, sticks
from flightstack.cli.output import print_json, tell_note
from flightstack.console import plain, tell
from flightstack.errors import FlightstackError, InputError
from flightstack.link.connection import Connection
from flightstack.link.ports import open_port
from flightstack.link.streams import set_up_streams
from flightstack.plan.mission import Mission
from flightstack.plan.prepare import prepare
from flightstack.setup.preflight.carry import NOT_CARRIED, check_carried
from flightstack.setup.preflight.computer import check_computer
from flightstack.setup.preflight.radio import NOT_TRIED, check_radio
from flightstack.setup.preflight.result import Check, failures
from flightstack.setup.preflight.room import await_poses
from flightstack.setup.preflight.speed import check_speed
from flightstack.setup.session import Session, find_autopilot

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


@click.command(short_help="Run the pre-flight checks.")
@options.link
@options.config
@click.option(
    "--scenario",
    metavar="NAME|FILE",
    help=(
        "Also check this scenario against safety.box and the height that PX4 needs to take over."
    ),
)
@options.frame
@click.option(
    "--pilot", type=click.Choice(["rc", "joystick", "none"]), help="Where the sticks come from."
)
@click.option(
    "--radio/--no-radio",
    default=None,
    help=(
        "Test signal loss: you are asked to turn the transmitter off once.  [default: on a "
        "terminal, with a receiver]"
    ),
)
@click.option(
    "--carry/--no-carry",
    default=None,
    help=(
        "Compare motion capture with the IMU: you are asked to carry the vehicle around. "
        "[default: on a terminal, with motion capture]"
    ),
)
@options.log_dir
@options.timeout
@options.as_json
def check(
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    scenario: str | None,
    frame: str | None,
    pilot: str | None,
    radio: bool | None,
    carry: bool | None,
    log_dir: str | None,
    timeout: float,
    as_json: bool,
) -> int:
    """Run the pre-flight checks, and say how to fix each one that fails.

    `fly` runs the same checks, and will not arm on a failure.
    """
    config = options.settings(source, overrides, link=link, log_dir=log_dir, pilot=pilot)
    file = options.scenario(scenario, frame, config)
    tell_note(file)
    attended = sys.stdin.isatty() and not as_json
    if carry and not config.navigation.indoors:
        raise click.UsageError("--carry needs navigation.source: motion_capture")
    radio, carry = (attended if flag is None else flag for flag in (radio, carry))
    checks = _survey(prepare(config, None, file), timeout, radio, carry)
    failed = len(failures(checks))
    if as_json:
        print_json({"ready": not failed, "checks": [asdict(found) for found in checks]})
        return int(bool(failed))
    for found in checks:
        level = click.style(f"{found.level.upper():4}", fg=_COLOURS[found.level])
        click.echo(
            f"{level}  {found.name:18}  {plain(found.finding + f'. {found.cure}.' * bool(found.cure))}"
        )
    click.echo(f"Not ready: {failed} failed." if failed else "Ready to arm.")
    return int(bool(failed))


def _survey(mission: Mission, timeout: float, radio: bool, carry: bool) -> list[Check]:
    config = mission.config
    with closing(open_port(options.address(config))) as port:
        connection = Connection(port, config.link.system_id)
        computer = [*check_computer(config, port), check_speed(mission)]
        with sticks(config, connection) as operator, motion_capture(config, connection):
            session = Session(connection, mission, operator, (), tell)
            try:
                find_autopilot(connection, timeout, tell)
                require_disarmed(connection)
                set_up_streams(connection, config)
                await_poses(connection)
                checks = session.survey(config.pilot.source == "none")
                receiver = config.pilot.source == "rc" and config.pilot.rc_input == "receiver"
                if receiver and any(c.name == "sticks" and c.level == "ok" for c in checks):
                    checks.append(check_radio(connection, config, tell) if radio else NOT_TRIED)
                if connection.vision and (
                    connection.vision.poses or connection.telemetry.status.position_valid
                ):
                    checks.append(
                        check_carried(session.autopilot, config, tell) if carry else NOT_CARRIED
                    )
                return checks + computer
            except InputError:
                raise
            except FlightstackError as error:
                return [Check("autopilot", "fail", str(error)), *computer]
