"""`flightstack plan`."""

import tempfile
from pathlib import Path

import click
import numpy as np

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.cli.progress import progress_bar
from flightstack.config.course import load_course
from flightstack.config.scenario_loading import TABLE_SUFFIXES, load_scenario
from flightstack.config.schema import Config
from flightstack.console import plain
from flightstack.errors import FlightstackError, InputError
from flightstack.model.vector import GRAVITY
from flightstack.plan.prepare import prepare
from flightstack.setup.saving import write_atomically

# Most courses take fewer iterations than this, so the bar is drawn against it.
USUAL_ITERATIONS = 120


@click.command(short_help="Plan the quickest flight through a course's gates.")
@click.argument("course", type=options.FILE)
@click.option(
    "--out", type=options.FILE, required=True, metavar="TABLE.csv", help="The table to write."
)
@options.config
@options.as_json
def plan(course: Path, out: Path, source: str, overrides: tuple[str, ...], as_json: bool) -> None:
    """Plan the quickest flight through a course's gates, for the config's vehicle.

    It writes a table that `sim`, `hil` and `fly` take as a scenario, and a picture beside it, as
    TABLE.csv.svg. Exit status 1 if a gate cannot be met.
    """
    config, file, picture = (
        options.settings(source, overrides),
        load_course(course),
        out.with_name(f"{out.name}.svg"),
    )
    options.spare(out, course)
    if out.suffix.lower() not in TABLE_SUFFIXES or not out.parent.is_dir():
        raise InputError(f"--out {out}: give a file that ends in .csv, in a folder that exists")
    try:
        from flightstack.course.planning import plan_course
        from flightstack.report.course_picture import course_svg
    except ImportError:
        raise FlightstackError(
            "planning needs casadi, which the onboard install leaves out: pip install casadi"
        ) from None

    with progress_bar() as bar:
        task = bar.add_task("setting up", total=1.0)

        def report(iteration: int, seconds: float) -> None:
            done = iteration / (iteration + 0.3 * USUAL_ITERATIONS)
            bar.update(task, completed=done, description=f"iteration {iteration}: {seconds:.2f} s")

        planned = plan_course(file, config, report)
    table, rows = planned.as_csv(), planned.rows
    _check(table, config, file.name)
    t, thrust = rows[:, 0], rows[:, 14] / (GRAVITY * config.vehicle.mass_kg)
    title = plain(f"{course.name}: {planned.passes[-1]:.2f} s")
    write_atomically(out, table)
    write_atomically(
        picture, course_svg(title, t, rows[:, 1:4], rows[:, 10:14], thrust, planned.passes).encode()
    )

    speed = np.linalg.norm(rows[:, 4:7], axis=1)
    tilt = np.degrees(
        np.arccos(np.clip(1.0 - 2.0 * (rows[:, 11] ** 2 + rows[:, 12] ** 2), -1.0, 1.0))
    )
    gates = [
        {
            "at_s": at,
            "speed_m_s": float(np.interp(at, t, speed)),
            "tilt_deg": float(np.interp(at, t, tilt)),
        }
        for at in planned.passes
    ]
    reserve = file.course.reserve_percent
    if as_json:
        result = {"duration_s": planned.passes[-1], "reserve_percent": reserve, "gates": gates}
        print_json(result | {"table": out, "picture": picture})
        return
    cells = [
        (
            str(n),
            f"{gate['at_s']:.2f} s",
            f"{gate['speed_m_s']:.1f} m/s",
            f"{gate['tilt_deg']:.0f} deg",
        )
        for n, gate in enumerate(gates, 1)
    ]
    print_table(("gate", "time", "speed", "tilt"), cells)
    click.echo(
        f"{planned.passes[-1]:.2f} s, at up to {speed.max():.1f} m/s, on {thrust.min():.2f} to {thrust.max():.2f} "
        f"times the weight, with {reserve:g} % of the thrust kept for feedback."
    )
    click.echo(plain(f"Wrote {out} and {picture}. To fly it: flightstack sim {out}"))


def _check(table: bytes, config: Config, name: str) -> None:
    """Read the table back and check it as a flight would, before it replaces anything."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.csv")
        path.write_bytes(table)
        try:
            prepare(
                config, "ndi", load_scenario(path, floor_m=config.safety.floor_m), from_ground=False
            )
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise FlightstackError(
                f"{name}: the plan fails its check; raise reserve_percent: {cause}"
            ) from None
