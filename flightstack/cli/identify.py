"""`flightstack identify`."""

import shlex
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import click

from flightstack.cli import options
from flightstack.cli.output import print_json, print_table
from flightstack.cli.progress import progress_bar
from flightstack.config import shipped
from flightstack.config.loading import read_layers
from flightstack.console import plain
from flightstack.errors import FlightstackError, InputError
from flightstack.settings import load_config
from flightstack.setup.saving import write_atomically


@click.command(short_help="Fit the vehicle's inertias, rotors and lags to flight logs.")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=options.FILE)
@click.option(
    "-o",
    "--out",
    required=True,
    type=options.FILE,
    metavar="FILE",
    help="The config to write. A page of evidence goes beside it, with .html.",
)
@click.option(
    "--config",
    "source",
    metavar="NAME|FILE",
    help="The config to extend, whose mass and geometry the fit uses.  [default: the log's]",
)
@click.option("--force", is_flag=True, help="Write over an earlier FILE and its page.")
@options.as_json
def identify(
    logs: tuple[Path, ...], out: Path, source: str | None, force: bool, as_json: bool
) -> int:
    """Fit the inertias, lift slope, yaw torque, servo lag, delay, drag, trims and centre of gravity.

    Each LOG is a flight of the same vehicle, best of the scenario `identify`. A value that the flights
    do not determine is left as it was. If they determine none, no config is written, and the exit
    status is 1.
    """
    if find_spec("plotly") is None:
        raise FlightstackError(
            "`identify` needs Plotly, which the onboard install leaves out: pip install plotly"
        )
    from flightstack.identify import config_file
    from flightstack.identify import result as fitting
    from flightstack.report import identification as report

    page = out.parent / f"{out.stem}.html"
    _check_outputs(out, page, logs, force)
    config = None if source is None else load_config(source)
    with progress_bar() as bar:
        task = bar.add_task("fitting", total=1.0)
        unique = list({path.resolve(): path for path in logs}.values())
        result = fitting.identify(unique, config, lambda done: bar.update(task, completed=done))
    base, notes = source or config_file.own_config(result.setup.config_name), result.notes
    if base is None:
        notes.append(
            "The flight's own config file is not at hand, so its settings are written out in full. "
            "To extend it instead, name it with --config."
        )
    elif source is None and base not in shipped.names(shipped.CONFIGS):
        changed = load_config(base).vehicle != result.config.vehicle
        notes += [
            f"The vehicle in {base} is not quite the one in the log, whose values the fit used."
        ] * changed
    if base is not None and out.resolve() in read_layers(base).files:
        raise InputError(f"{out}: the fitted config extends this file; give another name")
    html = report.identification_page(
        result, f"Identified from {', '.join(p.name for p in unique)}"
    )
    if result.changes:
        text = config_file.config_text(result, base or "reference", source is not None, out)
        write_atomically(out, text.encode(errors="surrogateescape"))
    write_atomically(page, html.encode(errors="replace"))
    if as_json:
        values = {
            f.key: asdict(f) | ({} if f.determined else dict.fromkeys(("value", "low", "high")))
            for f in result.findings
        }
        margins = {
            k: {"before": asdict(a), "after": asdict(b)} for k, (a, b) in result.margins.items()
        }
        written = {"config": out if result.changes else None, "report": page}
        evidence = {"seconds": result.seconds, "misfit": result.misfit, "notes": notes}
        print_json({**written, **evidence, "values": values, "margins": margins})
        return int(not result.changes)
    if result.changes:
        print_table(report.VALUE_HEADER, report.value_rows(result))
        click.echo()
    if result.margins:
        print_table(report.MARGIN_HEADER, report.margin_rows(result))
        click.echo()
    for line in [
        report.summary(result),
        *report.missing_flights(result),
        *notes,
        f"Report: {page}",
    ]:
        click.echo(plain(line))
    if result.changes:
        click.echo(plain(f"Config: {out}"))
        name = plain(shlex.quote(str(out)))
        click.echo(
            f"PX4's gains follow the vehicle, so run: flightstack params apply --config {name}"
        )
    return int(not result.changes)


def _check_outputs(out: Path, page: Path, logs: tuple[Path, ...], force: bool) -> None:
    """Raises InputError, before the time that a fit takes, for a file that must not be written."""
    if out.suffix.lower() in (".html", ".ulg", ".tlog") or out.is_dir():
        raise InputError(f"--out {out}: give a name for the config, such as fitted.yaml")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    for path in (out, page):
        if path.exists() and any(log.exists() and path.samefile(log) for log in logs):
            raise InputError(f"{path}: that would write over a log; give another name")
        if path.exists() and not force:
            raise InputError(f"{path} exists; give another name, or --force to write over it")
