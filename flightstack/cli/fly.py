"""`flightstack fly`."""

import math
from contextlib import closing

import click

from flightstack.cli import options
from flightstack.cli.flights import Flights
from flightstack.cli.output import print_json
from flightstack.errors import FlightstackError
from flightstack.setup.launch import Launch
from flightstack.setup.unit import EXIT_STATUS

UNATTENDED_WAIT_S = 60.0


@click.command()
@options.link
@options.config
@click.option(
    "--scenario", metavar="NAME|FILE", help="The scenario that the start switch or --arm starts."
)
@options.frame
@options.setpoints
@click.option(
    "--arm",
    is_flag=True,
    help="Arm, fly the scenario unattended, and exit. With no scenario, let the planner arm.",
)
@click.option(
    "--pilot", type=click.Choice(["rc", "joystick", "none"]), help="Where the sticks come from."
)
@options.law
@options.log_dir
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 1e6),
    metavar="SECONDS",
    help="How long to wait for the Pixhawk, and with --arm for the checks.  [default: for ever; 60 with --arm]",
)
@click.option(
    "--service-link",
    metavar="URL",
    help="For the unit that `service` writes: where to tell the ground station of a config that cannot be loaded.",
)
@options.as_json
def fly(
    link: str | None,
    source: str,
    overrides: tuple[str, ...],
    scenario: str | None,
    frame: str | None,
    setpoints: str | None,
    arm: bool,
    pilot: str | None,
    law: str | None,
    log_dir: str | None,
    timeout: float | None,
    service_link: str | None,
    as_json: bool,
) -> int:
    """Run the flight loop against a Pixhawk.

    Before each flight, the loop waits for the pilot or a planner to arm. On Ctrl-C or SIGTERM it
    lands before it exits. Between flights, it reads its config and its scenario again if they change.
    """
    if arm and scenario is None and setpoints is None:
        raise click.UsageError("--arm needs --scenario or --setpoints")
    if scenario is None and frame is not None:
        raise click.UsageError("--frame goes with --scenario")
    launch = Launch(
        source, options.with_flags(overrides, link, pilot), law, scenario, frame, log_dir
    )
    unattended = arm and scenario is not None
    timeout = timeout or (UNATTENDED_WAIT_S if unattended else math.inf)
    with closing(Flights(launch, arm, setpoints, timeout, service_link)) as flights:
        flights.run()
    outcome = flights.outcome
    if flights.power and service_link is not None:
        return EXIT_STATUS[flights.power]
    failure = outcome.failure if outcome else ""
    if unattended and not failure and not (outcome and outcome.scenario_done):
        failure = "the scenario was not flown to its end"
    if as_json:
        events = [
            {"time": time, "event": n.event.name, "text": n.text}
            for time, n in (outcome.notices if outcome else ())
        ]
        print_json(
            {
                "completed": not failure,
                "failure": failure or None,
                "log": flights.log,
                "verdict": flights.debrief.text,
                "events": events,
            }
        )
    elif failure:
        raise FlightstackError(f"the flight failed: {failure}")
    return int(bool(failure))
