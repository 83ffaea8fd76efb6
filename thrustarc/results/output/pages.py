"""Pieces of HTML. Whatever goes in as text comes out as text."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import IO

# The policy keeps a page from fetching anything, whatever its scripts try.
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data: blob:; \
script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; margin: 2em auto;
  max-width: 1100px; padding: 0 1em; overflow-wrap: anywhere }
h2 { margin-top: 1.6em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: 0.2em 1.4em 0.2em 0; vertical-align: top; border-bottom: 1px solid #eee }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
.warning { background: #d1495b; color: #fff; padding: 0.6em 1em; font-weight: bold }
</style>
"""
_LEFT = 'style="text-align: left"'


def page(title: str, parts: Iterable[str]) -> str:
    """`parts` are HTML."""
    return "\n".join([_HEAD, element("title", title), element("h1", title), *parts, "</html>\n"])


def element(tag: str, text: object, attributes: str = "") -> str:
    return f"<{f'{tag} {attributes}'.strip()}>{escape(str(text))}</{tag}>"


def facts(rows: Mapping[str, object]) -> str:
    """A table with a label and a value on each line."""
    lines = (element("th", key, _LEFT) + element("td", value, _LEFT) for key, value in rows.items())
    return _table(lines)


def grid(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(element("th", label, _LEFT) for label in header)
    lines = ("".join(element("td", cell, _LEFT) for cell in row) for row in rows)
    return f'<div style="overflow: auto; max-height: 36em">{_table([head, *lines])}</div>'


def picture(draw: Callable[[IO[bytes]], object], description: str) -> str:
    """`draw` writes a PNG to the stream that it is given."""
    from ...drawing.figures import default_style

    with default_style():
        draw(stream := io.BytesIO())
    source = f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return f'<img style="max-width: 100%" alt="{escape(description)}" src="{source}">'


def _table(lines: Iterable[str]) -> str:
    return "\n".join(["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"])
