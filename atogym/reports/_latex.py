"""A ranking as a LaTeX table, in which a user's text never becomes a command."""

import re

import pandas as pd

from atogym._core.errors import InputError
from atogym.reports._benchmark_text import ranked, ranking_table

_HEADERS = {"policy": "Policy", "profit": "Profit", "% of bound": "% of bound", "gap": "Gap to best"}
_HEADERS |= {"ROI": "ROI", "fill": "Fill rate"}
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After the end of a row, these would be read as its options.
}


def latex_table(summary: pd.DataFrame, caption: str | None, label: str | None) -> str:
    if label is not None and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise InputError(f"label is {label!r}; give letters, digits and any of _ : . -")
    table = ranking_table(summary).reindex(columns=list(_HEADERS))
    if ranked(summary)["percent_of_bound"].isna().all():
        table = table.drop(columns="% of bound")
    lines = [rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}", r"\toprule"]
    lines += [_row([_text(_HEADERS[column]) for column in table]), r"\midrule"]
    lines += [_row([_text(name), *map(_figure, figures)]) for name, *figures in table.itertuples(index=False)]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if caption is not None or label is not None:
        heading = [rf"\caption{{{_text(caption or '')}}}", *([rf"\label{{{label}}}"] if label else [])]
        lines = [r"\begin{table}", r"\centering", *heading, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    return "".join(_ESCAPES.get(sign, sign) if sign.isprintable() else " " for sign in text)


def _figure(text: str) -> str:
    """A cell of `ranking_table`, with its interval and its mark of noise set as mathematics."""
    if not any(sign.isdigit() for sign in text):
        return "--" if text == "-" else text
    text = re.sub(r" \+(.*)/-(.*)", r"^{+\1}_{-\2}", text.replace(",", "{,}"))
    return "$" + text.replace("±", r"\pm").replace("~", r"\sim").replace("%", r"\%") + "$"
