"""The pieces of a page. Each takes plain text, and escapes it."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from madsfw.base.decoding import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
  max-width: 920px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: .3em } h2 { margin: 1.8em 0 .3em; border-bottom: 1px solid #ddd }
p { margin: .4em 0; color: #444 } img { width: 100%; margin: .4em 0 }
.banner { padding: .5em .9em; border-left: 4px solid #009e73; background: #edf8f4; color: inherit }
.warning { border-color: #d55e00; background: #fdf1e8 }
dl { display: flex; flex-wrap: wrap; gap: .6em 2.5em; margin: 1em 0 }
dt { color: #555; font-size: .85em } dd { margin: 0; font-size: 1.25em }
.scroll { overflow: auto; max-height: 36em; margin: .8em 0 }
table { border-collapse: collapse; width: 100%; font-size: .92em; overflow-wrap: break-word;
  font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2em .7em; border-bottom: 1px solid #e8e8e8 }
th { position: sticky; top: 0; background: #f3f3f3 }
pre { white-space: pre-wrap; background: #f6f6f6; padding: .6em } summary { cursor: pointer }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
DPI = 170


def page(title: str, parts: Iterable[str]) -> str:
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style>"
    )
    body = "\n".join([f"<h1>{escape(title)}</h1>", *parts])
    html = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
    return printable(html)


def section(title: str, explanation: str, *parts: str) -> str:
    return "\n".join([f"<h2>{escape(title)}</h2>", f"<p>{escape(explanation)}</p>", *parts])


def banner(text: str, *, good: bool) -> str:
    return f'<p class="banner{"" if good else " warning"}">{escape(text)}</p>'


def facts(items: Mapping[str, str]) -> str:
    pairs = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in items.items())
    return f"<dl>{''.join(pairs)}</dl>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
    )
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scroll"><table>{body}</table></div>'


def folded(summary: str, text: str) -> str:
    return f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"


def picture(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    with warnings.catch_warnings():
        # The tables show in full the names that the plots' font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data, format="png", dpi=DPI)
    source = base64.b64encode(data.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{source}">'
