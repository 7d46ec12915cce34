"""Printing to the terminal, where a user's names are text: never markup, emoji codes or control sequences."""

import contextlib
import io
import os
import re
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

# Control characters but the line feed, the marks that reverse the direction of text, and halves of surrogate pairs.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# A table of more rows than the first is cut to the second.
_MOST_ROWS = 60
_TOP_ROWS = 20
_SENTENCE_WIDTH = 45  # However narrow the terminal, a sentence in a table gets this many columns.


def console() -> Console:
    """Standard output. Pass users' text through `plain` first."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe on Windows cannot encode every name.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


def errors() -> Console:
    """Standard error. Pass users' text through `plain` first."""
    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep standard output for the result. Its descriptor moves too, for workers and compiled code."""
    stdout = sys.stdout
    stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def plain(text: object) -> str:
    """The text without control characters. Line feeds stay, and a tab becomes a space."""
    return _CONTROLS.sub("", str(text).replace("\t", " "))


def print_table(
    frame: "pd.DataFrame", title: str = "", formats: Mapping[str, str] | None = None, sentences: Sequence[str] = ()
) -> None:
    """Print a table whole, however narrow the terminal, without its index.

    `formats` gives a column its format, as ``",.2f"`` or ``"{:,.2f}"``. A missing value shows as a dash. Only the
    columns of `sentences` wrap.
    """
    import pandas as pd

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    columns = []
    width = 0
    for name, values in frame.items():
        style = (formats or {}).get(name)
        header = _cell(name, None)
        columns.append(["-" if pd.isna(value) is True else _cell(value, style) for value in values])
        is_number = style is not None or pd.api.types.is_numeric_dtype(values)
        table.add_column(
            Text(header), justify="right" if is_number else "left", overflow="fold", no_wrap=name not in sentences
        )
        widest = max(map(cell_len, [header, *columns[-1]]))
        width += (min(widest, _SENTENCE_WIDTH) if name in sentences else widest) + 3
    for row in zip(*columns, strict=True):
        table.add_row(*map(Text, row))
    output = console()
    output.size = (max(output.width, width), output.height)
    if title:
        output.print(plain(title), style="bold")
    output.print(table)
    output.print()


def is_long(frame: "pd.DataFrame") -> bool:
    """Whether `print_top` would cut it."""
    return len(frame) > _MOST_ROWS


def print_top(
    frame: "pd.DataFrame",
    title: str,
    formats: Mapping[str, str],
    caption: str = "",
    everything: bool = False,
    sentences: Sequence[str] = (),
) -> None:
    """Print a table whose most important rows come first. Of a long one, print only those."""
    if is_long(frame) and not everything:
        title = f"{title}: the first {_TOP_ROWS} of {len(frame):,} (--all prints the others)"
        frame = frame.head(_TOP_ROWS)
    console().print(plain(title), style="bold")
    if caption:
        console().print(textwrap.fill(plain(caption), min(console().width, 100)), style="dim")
    print_table(frame, formats=formats, sentences=sentences)


def print_list(title: str, lines: Sequence[str], style: str) -> None:
    """Print the lines under their title, if there are any."""
    if lines:
        console().print(title, style=style)
        console().print(plain("".join(f"- {line}\n" for line in lines)))


def _cell(value: Any, style: str | None) -> str:
    if style is not None and not isinstance(value, str):
        return style.format(value) if "{" in style else format(value, style)
    if isinstance(value, float):
        return f"{value:,.2f}"
    return plain(value).replace("\n", " ")
