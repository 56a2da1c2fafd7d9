"""One HTML file that needs nothing else. Every text that goes in is escaped here."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from typing import Any

from flightstack.errors import FlightstackError

_ASSETS = files("flightstack.report")
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


def element(tag: str, text: str, style: str = "") -> str:
    """Return an HTML element with the escaped text, and `style` as its CSS class."""
    return f'<{tag} class="{style}">{escape(text)}</{tag}>'


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    styles: Sequence[str] = (),
    whole: bool = False,
) -> str:
    """`styles` gives each row's class. A long table scrolls, unless it is to be shown `whole`."""
    lines = ["<tr>" + "".join(element("th", cell) for cell in header) + "</tr>"]
    for i, row in enumerate(rows):
        cells = "".join(element("td", cell) for cell in row)
        lines.append(f'<tr class="{styles[i] if styles else ""}">{cells}</tr>')
    return f'<div class="table{" whole" * whole}"><table>{"".join(lines)}</table></div>'


def plot(name: str, title: str) -> str:
    """Return the HTML section in which the page's script draws a plot."""
    return f'<section>{element("h3", title)}<div class="plot" id="{name}"></div></section>'


def folded(title: str, body: str, is_open: bool = False) -> str:
    """Return HTML that shows only the title until it is clicked."""
    return f"<details{' open' * is_open}>{element('summary', title)}{body}</details>"


def require_plotly() -> None:
    """Raises FlightstackError if no page can be drawn."""
    if find_spec("plotly") is None:
        raise FlightstackError(
            "reports need Plotly, which the onboard install leaves out: pip install plotly"
        )


def _scripts(data: dict[str, Any]) -> str:
    require_plotly()
    from plotly.offline import get_plotlyjs

    scripts = [
        get_plotlyjs(),
        *((_ASSETS / name).read_text() for name in ("plots.js", "playback.js")),
    ]
    safe_data = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
    given = f'<script id="data" type="application/json">{safe_data}</script>\n'
    return given + "".join(f"<script>{script}</script>" for script in scripts)


def page(title: str, body: str, data: dict[str, Any] | None = None) -> str:
    """Return the complete HTML page. With `data`, it has the script that draws them."""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>{escape(title)}</title>
<style>{(_ASSETS / "page.css").read_text()}</style></head>
<body><main>{element("h1", title)}{body}</main>
{"" if data is None else _scripts(data)}
</body></html>
"""
