"""A cell's text, and the looser forms in which names and headers are compared."""

import re
import unicodedata
from typing import Any

from atogym._core.errors import InputError

UNCALCULATED = "#UNCALCULATED!"

# Terminal colours, control characters, soft hyphens, and marks of zero width.
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\ufeff]")
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_NOTHING = ("", "null", "none", "\\n")  # How databases export a missing value.


def text(cell: Any) -> str:
    """A cell as the text that its author sees. A workbook holds the part number 1001 as 1001.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    visible = unicodedata.normalize("NFC", _INVISIBLE.sub("", str(cell)))
    clean = " ".join(visible.split())
    if clean.startswith('="') and clean.endswith('"'):  # How exports protect 007.
        return clean[2:-1]
    return clean


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or a database's word for that."""
    return text(cell).lower() in _NOTHING


def folded(name: str) -> str:
    """A name without its letter case, or the width that East Asian keyboards give to letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def key(cell: Any) -> str:
    """A header or a setting in lower case, with one underscore for any spacing or punctuation."""
    return "_".join(re.findall(r"[^\W_]+", folded(text(cell))))


def words(cell: Any) -> list[str]:
    """The words of a header, in lower case. `UnitPrice` has two."""
    return re.findall(r"[^\W_]+", folded(_CAMEL_HUMP.sub(" ", text(cell))))


def squashed(cell: Any) -> str:
    """The letters and digits alone, so that `On Hand`, `on_hand` and `OnHand` are one."""
    return key(cell).replace("_", "")


def name_in(cell: Any) -> str:
    """The name that a cell holds."""
    name = text(cell)
    if not name or sheet_error(name):
        raise InputError("the cell is empty; give a name in every row.")
    return name


def sheet_error(cell: Any) -> str | None:
    """What to say of a cell in which a spreadsheet's formula failed."""
    if cell == UNCALCULATED:
        return "the formula has no stored result; open the workbook in a spreadsheet program, recalculate and save it."
    if isinstance(cell, str) and _SHEET_ERROR.fullmatch(cell.strip()):
        return f"the cell holds the spreadsheet error {cell.strip()}; mend its formula, or type a value."
    return None
