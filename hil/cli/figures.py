"""`flightstack figures`."""

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.cli.progress import progress_bar
from flightstack.figure_names import FIGURES, shown
from hil.api import simulate
from hil.campaign.experiments import LINES, SCENARIOS, Case, Line, measure, stick_response
from hil.campaign.workers import cores, local_workers
from hil.cli.batch import jobs

Column = tuple[str, str, bool]
Measured = dict[Case, dict[str, float] | None]

COLUMNS: dict[str, Column] = {
    "paper: ndi": ("paper", "ndi", False),
    "paper: ndi-paper": ("paper", "ndi-paper", False),
    "reference: ndi, sim": ("reference", "ndi", False),
    "reference: ndi, hil": ("reference", "ndi", True),
    "reference: ndi-paper": ("reference", "ndi-paper", False),
}


@click.command(short_help="Fly the paper's four experiments, and print the table.")
@click.option(
    "--seeds",
    type=click.IntRange(1, 10_000),
    default=20,
    metavar="N",
    help="Seeds to fly for each experiment on the `reference` config.  [default: 20]",
)
@jobs
@options.as_json
def figures(seeds: int, jobs: int | None, as_json: bool) -> int:
    """Fly the paper's four experiments, and print each worst result beside the paper's claim.

    It also measures how well `pid` tracks the sticks. Exit status 1 if a figure of `ndi` is beyond its
    regression bound, which lies a little above what this release measures.
    """
    cases = [
        Case(config, law, mavlink, scenario, seed)
        for config, law, mavlink in COLUMNS.values()
        for scenario in SCENARIOS
        for seed in range(1 if config == "paper" else seeds)
    ]
    with progress_bar() as bar, local_workers(jobs or cores()) as pool:
        results = bar.track(
            pool.map(measure, cases), len(cases), description=f"{len(cases)} flights"
        )
        measured = dict(zip(cases, results, strict=True))
    worst = {
        name: [_worst(measured, column, line) for line in LINES] for name, column in COLUMNS.items()
    }
    missed = [
        f"{line.name} ({name})"
        for name, (config, law, _) in COLUMNS.items()
        for line, (value, failed) in zip(LINES, worst[name], strict=True)
        if law == "ndi" and (failed or value is None or not line.is_within_bound(config, value))
    ]
    error, overshoot = stick_response(simulate("pilot", law="pid"))
    if as_json:
        table = {
            name: {
                line.name: {"worst": cell[0], "failed": cell[1]}
                for line, cell in zip(LINES, cells, strict=True)
            }
            for name, cells in worst.items()
        }
        sticks = {"error_deg": error, "overshoot_percent": overshoot}
        print_json({"seeds": seeds, "figures": table, "missed": missed, "pid": sticks})
    else:
        rows = [
            (line.name, line.claim, *(_cell(line, *cells[i]) for cells in worst.values()))
            for i, line in enumerate(LINES)
        ]
        print_table(("figure", "the paper claims", *COLUMNS), rows)
        click.echo(
            f"\nBeyond its regression bound: {'; '.join(missed)}."
            if missed
            else "\n`ndi` is within every regression bound."
        )
        click.echo(
            f"`pid` tracks the sticks to {error:.2f} deg RMS, with {overshoot:.1f} % of overshoot."
        )
    return int(bool(missed))


def _worst(measured: Measured, column: Column, line: Line) -> tuple[float | None, int]:
    """The worst value among the completed flights, and the number that did not complete."""
    flights = [
        result
        for case, result in measured.items()
        if (case.config, case.law, case.mavlink) == column and case.scenario == line.scenario
    ]
    return max((result[line.key] for result in flights if result), default=None), flights.count(
        None
    )


def _cell(line: Line, value: float | None, failed: int) -> str:
    if value is None:
        return "fails"
    text = (
        shown(line.key, value) if line.key in FIGURES else f"{value:.2f} {line.key.split('_')[-1]}"
    )
    return text + f", {failed} fail" * bool(failed)
