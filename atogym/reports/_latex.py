"""Results as LaTeX tables. Names never become commands, and a caption only within its mathematics."""

import itertools
import re

import pandas as pd

from atogym._core.errors import InputError
from atogym.models import Bound
from atogym.reports._benchmark_text import ranking_table
from atogym.reports._suite_page import suite_gaps, suite_setting, suite_standings

_HEADERS = {
    "policy": "Policy",
    "profit": "Profit",
    "cost": "Cost",
    "% of bound": "% of bound",
    "% above bound": "% above bound",
    "above bound": "Above bound",
    "gap": "Gap to best",
    "ROI": "ROI",
    "fill": "Fill rate",
}
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After the end of a row, these would be read as its options.
}


# Between dollar signs, by Pandoc's rule, which leaves "from $5 to $10" as text; or between \( and \).
_MATHEMATICS = re.compile(r"(\$(?![\s$])[^$]*[^\s$\\]\$(?!\d)|\\\(.+?\\\))")


def latex_table(summary: pd.DataFrame, bound: Bound | None, caption: str | None, label: str | None) -> str:
    table = ranking_table(summary, bound=bound)
    shown = [name for name in _HEADERS if name in table and not ("bound" in name and (table[name] == "-").all())]
    table = table.reindex(columns=shown or ["policy"])
    return _table(table.rename(columns=_HEADERS), [], caption, label)


def suite_latex(results: pd.DataFrame, caption: str | None, label: str | None) -> str:
    results = results[~results["is_outdated"]] if "is_outdated" in results else results
    gaps = suite_gaps(results)
    standings = suite_standings(results).to_dict("records")
    means = {row["policy"]: row["mean gap, %"] for row in standings if row["tasks"] == len(gaps)}
    policies = set(results["policy"])
    last = ["Mean", *(means.get(name, "-") if name in policies else "" for name in gaps.columns[1:])]
    headers = {name: f"{name}, gap %" if name in policies else name.capitalize() for name in gaps}
    headers["task"] = f"Task ({suite_setting(results)})"
    return _table(gaps.rename(columns=headers), [last] if len(gaps) > 1 else [], caption, label)


def _table(table: pd.DataFrame, totals: list[list[str]], caption: str | None, label: str | None) -> str:
    """The first column holds names, and the others figures. `totals` are rows below a rule."""
    if label is not None and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise InputError(f"label is {label!r}; give letters, digits and any of _ : . -")
    lines = [rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}", r"\toprule", _row(list(map(_text, table)))]
    for rows in (table.to_numpy().tolist(), *([totals] if totals else [])):
        lines += [r"\midrule", *(_row([_text(name), *map(_figure, figures)]) for name, *figures in rows)]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if caption is not None or label is not None:
        heading = [rf"\caption{{{_caption(caption or '')}}}", *([rf"\label{{{label}}}"] if label else [])]
        lines = [r"\begin{table}", r"\centering", *heading, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    return "".join(_ESCAPES.get(sign, sign) if sign.isprintable() else " " for sign in text)


def _caption(text: str) -> str:
    """Mathematics stays as it is written, unless its braces do not pair."""
    parts = []
    for place, part in enumerate(_MATHEMATICS.split(" ".join(text.split()))):
        depths = list(itertools.accumulate(1 if sign == "{" else -1 for sign in re.findall(r"(?<!\\)[{}]", part)))
        is_mathematics = place % 2 and min(depths, default=0) >= 0 and not any(depths[-1:])
        parts.append(re.sub(r"(?<!\\)[%#&]", r"\\\g<0>", part) if is_mathematics else _text(part))
    return "".join(parts)


def _figure(text: str) -> str:
    """A cell of `ranking_table`, with its interval and its mark of noise set as mathematics."""
    if not any(sign.isdigit() for sign in text):
        return "--" if text == "-" else text
    text = re.sub(r" \+(.*)/-(.*)", r"^{+\1}_{-\2}", text.replace(",", "{,}"))
    return "$" + text.replace("±", r"\pm").replace("~", r"\sim").replace("%", r"\%").replace("*", "^*") + "$"
