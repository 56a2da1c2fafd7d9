"""`flightstack report`."""

from pathlib import Path

import click

from flightstack.cli import options
from flightstack.cli.output import print_json
from flightstack.report.campaign import campaign_page
from flightstack.report.flight import flight_page, flip_svg, read_logs
from flightstack.setup.saving import write_atomically


@click.command()
@click.argument("log", type=options.FILE)
@click.argument("other", type=options.FILE, required=False)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help="The HTML file to write.  [default: LOG, with .html]",
)
@click.option(
    "--svg", type=options.FILE, metavar="FILE", help="Also draw the first flip as a picture."
)
@options.as_json
def report(
    log: Path, other: Path | None, output: Path | None, svg: Path | None, as_json: bool
) -> None:
    """Write a report as one HTML page that works offline.

    LOG is a flight's ULog, or the JSON file of a campaign. OTHER is a second log to overlay.
    """
    paths = [log] if other is None else [log, other]
    output = output or log.parent / ("-and-".join(path.stem for path in paths) + ".html")
    options.spare(output, *paths)
    options.spare(svg, *paths)
    if log.suffix == ".json":
        if other or svg:
            raise click.UsageError("a campaign's report takes no second file and no --svg")
        page = campaign_page(log)
    else:
        digests = read_logs(paths)
        page = flight_page(digests)
        if svg is not None:
            write_atomically(svg, flip_svg(digests[0]).encode())
    write_atomically(output, page.encode(errors="replace"))
    if as_json:
        print_json({"report": output, "svg": svg})
    else:
        click.echo(f"Picture: {svg}\n" * bool(svg) + f"Report: {output}")
