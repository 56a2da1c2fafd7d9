"""`flightstack report`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.cli.progress import progress_bar
from flightstack.console import plain
from flightstack.diagnosis.verdict import Verdict
from flightstack.report import day
from flightstack.report.campaign import campaign_page
from flightstack.report.flight import flight_page, flip_svg, read_logs
from flightstack.setup.saving import write_atomically


@click.command()
@click.argument("log", type=click.Path(path_type=Path))
@click.argument("other", type=options.FILE, required=False)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="The HTML file to write.  [default: LOG, with .html; or flights.html in the folder]",
)
@click.option(
    "--svg", type=options.FILE, metavar="FILE", help="Also draw the first flip as a picture."
)
@options.as_json
def report(
    log: Path, other: Path | None, output: Path | None, svg: Path | None, as_json: bool
) -> None:
    """Say what is wrong with the vehicle, and write a report as one HTML page that works offline.

    LOG is a flight's ULog, a folder of them, or the JSON file of a campaign. OTHER is a second log to overlay.
    """
    paths = [log] if other is None else [log, other]
    if (log.is_dir() or log.suffix == ".json") and (other or svg):
        raise click.UsageError(
            "the report of a folder or a campaign takes no second file and no --svg"
        )
    name = "-and-".join(path.stem for path in paths)
    output = output or (log / "flights.html" if log.is_dir() else log.parent / f"{name}.html")
    options.spare(output, *paths)
    options.spare(svg, *paths)
    said: dict[str, Any] = {}
    if log.is_dir():
        with progress_bar() as bar:
            entries = [
                day.entry_for(path) for path in bar.track(day.logs_in(log), description="reading")
            ]
        page, said["flights"] = day.day_page(log, entries), list(map(asdict, entries))
        if not as_json:
            print_table(day.HEADER, [entry.row for entry in entries])
    elif log.suffix == ".json":
        page = campaign_page(log)
    else:
        digests = read_logs(paths)
        page = flight_page(digests)
        if svg is not None:
            write_atomically(svg, flip_svg(digests[0]).encode())
        said = _as_json(digests[0].verdict) | (
            {"other": _as_json(digests[1].verdict)} if other else {}
        )
        for digest in () if as_json else digests:
            _show(digest.verdict, f"{digest.path.name}: " * bool(other))
    write_atomically(output, page.encode(errors="replace"))
    if as_json:
        print_json({"report": output, "svg": svg, **said})
    else:
        click.echo(f"Picture: {svg}\n" * bool(svg) + f"Report: {output}")


def _as_json(verdict: Verdict | None) -> dict[str, Any]:
    verdict = verdict or Verdict(unseen=["anything"])
    return {
        "state": verdict.state,
        "verdict": verdict.headline,
        "findings": list(map(asdict, verdict.findings)),
        "unseen": verdict.unseen,
        "hover_collective_deg": verdict.hover_collective_deg,
    }


def _show(verdict: Verdict | None, label: str) -> None:
    if verdict is not None:
        for line in [f"{f.text} {f.advice}" for f in verdict.findings] or [verdict.headline]:
            click.echo(plain(label + line))
