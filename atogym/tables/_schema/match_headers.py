"""Which header of a row stands for which column of a table."""

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence

from atogym.tables._parsing.text import key, squashed, text, words
from atogym.tables._parsing.units import is_measure_or_none, is_unit_word, rate_in, speaks_of_time
from atogym.tables._schema.columns import ANY_ITEM, Field
from atogym.tables._schema.tables import Layout

# An export of documents with their lines marks the lines' columns: `Order Lines/Quantity` or `Qty (Items)`.
_LINES = re.compile(r"(?:bom|order|invoice|salesorder|purchaseorder)?(?:lines?|lineids|items)|components|operations")
_OTHER_LINES = re.compile(r"(?i)(?!per |in )[a-z]+ items")  # Such as a bill's `Qty (Scrap Items)`.
_BRACKETS = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")
_NO_UNIT_ALONE = ("unit", "no", "nos", "item", "in")  # `Stock Unit` is no stock, and `Order No` no quantity.
_TIMED = ("lead_time", "holding_cost", "backorder_cost", "capacity", "time", "setup_time")
_COUNTED = ("initial_inventory", "safety_stock", "on_order", "min_order", "order_multiple", "delivered")
_SHARES = ("yield_mean", "scrap")
_ANY_ITEM = ANY_ITEM.split()
_OF_THE_LINE = ("component", "child", "line")
_PLAIN = {"quantity": ("quantity", "qty", "productqty"), "unit": ("unit", "uom", "unitofmeasure", "productuomid")}


@dataclasses.dataclass(frozen=True)
class Header:
    """A header cell. Each reading is a spelling that it may be, with the unit that it then states."""

    position: int
    text: str
    readings: Mapping[str, str]
    is_of_lines: bool

    @property
    def label(self) -> str:
        """Its letters as a spreadsheet shows them, and its text."""
        letters = ""
        number = self.position + 1
        while number:
            number, digit = divmod(number - 1, 26)
            letters = chr(ord("A") + digit) + letters
        return f"{letters} ({self.text:.60})"


@dataclasses.dataclass(frozen=True)
class Match:
    """A header that may stand for a column. The lowest rank is the likeliest."""

    rank: tuple[bool, bool, int]
    header: Header
    spelling: str
    is_chosen: bool = False  # By a setting.

    @property
    def is_fallback(self) -> bool:
        return self.rank[0]

    @property
    def unit(self) -> str:
        return self.header.readings[self.spelling]


def parse_header(position: int, cell: object) -> Header:
    shown = text(cell)
    name = shown
    unit = ""
    is_of_lines = False
    while brackets := _BRACKETS.fullmatch(name.strip()):
        name = brackets[1]
        if _LINES.fullmatch(squashed(brackets[2])):
            is_of_lines = True
        elif _OTHER_LINES.fullmatch(brackets[2]):
            return Header(position, shown, {squashed(shown): ""}, False)
        else:
            unit = brackets[2]
    first, _, rest = name.partition("/")
    if rest and _LINES.fullmatch(squashed(first)):
        name = rest
        is_of_lines = True

    parts = words(name.replace("/", " per ").replace("%", " percent "))
    readings = {squashed(name.replace("#", " no").replace("%", " percent")): unit}
    for end in range(len(parts) - 1, 0, -1):  # The unit may also be the last words, as in `LeadTimeDays`.
        if not is_unit_word(parts[end]):
            break
        if parts[end] == "per" or parts[-1] not in _NO_UNIT_ALONE:
            readings.setdefault("".join(parts[:end]), " ".join([unit, *parts[end:]]).strip())
    return Header(position, shown, readings, is_of_lines)


def match_headers(headers: Sequence[Header], layout: Layout, chosen: Mapping[str, str]) -> dict[str, list[Match]]:
    """For each column that is present, its headers with the likeliest first. `chosen` is what the settings say."""
    ignored = {key(name) for name in re.split(r"[;|]", chosen.get("ignore", ""))}
    taken = ignored | {key(header) for name, header in chosen.items() if name != "ignore"}
    free = [header for header in headers if key(header.text) not in taken]
    found: dict[str, list[Match]] = {}
    for name, field in layout.fields.items():
        if name in chosen:
            named = [header for header in headers if key(header.text) == key(chosen[name])]
            matches = [Match((False, False, 0), header, next(iter(header.readings)), True) for header in named]
        else:
            matches = _matches(free, name, field)
        if matches:
            found[name] = matches
            free = [header for header in free if header is not matches[0].header]
    if layout.name == "bom":
        _find_sides(found, free, chosen)
        _find_batch(found)
        _find_alternatives(found)
    return found


@functools.cache
def _ranks(name: str, field: Field) -> dict[str, int]:
    own = squashed(name)
    is_ranked = own in " ".join(field.ranks).split() and not field.holds_names
    ranks = {} if is_ranked else {own: 0}
    for rank, spellings in enumerate((*field.ranks, field.fallback), 1):
        for spelling in spellings.split():
            ranks.setdefault(spelling, rank)
    return ranks


def _matches(headers: Sequence[Header], name: str, field: Field) -> list[Match]:
    ranks = _ranks(name, field)
    matches = []
    for header in headers:
        whole, *shortened = header.readings
        readings = [whole]
        if not field.holds_names:  # `Stock Min` and `Stock Days` are no stock.
            readings += [each for each in shortened if name in _TIMED or not speaks_of_time(header.readings[each])]
        if name in _SHARES:  # `Scrap (kg)` is no share.
            readings = [each for each in readings if rate_in(header.readings[each]).of in ("", "%")]
        if name in _COUNTED and whole != "initialinventory":  # Nor are `Stock (EUR)` and `Stock (reserved)`.
            readings = [each for each in readings if is_measure_or_none(header.readings[each])]
        if spelling := next((spelling for spelling in readings if spelling in ranks), None):
            is_fallback = ranks[spelling] > len(field.ranks)
            matches.append(Match((is_fallback, not header.is_of_lines, ranks[spelling]), header, spelling))
    if name == "capacity":  # A bare `Capacity` may count parallel jobs, so one that states its unit is better.
        matches = [match for match in matches if match.unit] or matches
    return sorted(matches, key=lambda match: match.rank)


def _find_sides(found: dict[str, list[Match]], free: Sequence[Header], chosen: Mapping[str, str]) -> None:
    """A row of a bill of materials speaks of two items, and `Item` or `Part` may head either."""
    claimed = [match.header for side in ("product", "component") for match in found.get(side, [])]
    spare = [header for header in free if header not in claimed]
    items = _matches([*spare, *claimed], "item", Field(tuple(_ANY_ITEM), holds_names=True))
    of_lines = [match for match in items if match.header.is_of_lines]
    if of_lines and "component" not in chosen:
        found["component"] = of_lines + [match for match in found.get("component", []) if match.header.is_of_lines]
        _release(found, "product", of_lines)
    items = [match for match in items if not match.header.is_of_lines]
    for side, other in (("component", "product"), ("product", "component")):
        if side not in found and side not in chosen:
            theirs = [match.header for match in found.get(other, [])]
            is_shared = any(
                match.spelling not in _ANY_ITEM or match.header.is_of_lines for match in found.get(other, [])
            )
            if own := [match for match in items if is_shared or match.header not in theirs]:
                found[side] = own
                _release(found, other, own)
    if "operation" in [match.spelling for match in found.get("product", [])[:1]] and not items:
        del found["product"]  # Beside components alone, an operation is the step that uses them.


def _find_batch(found: dict[str, list[Match]]) -> None:
    """Beside the line's own quantity and unit, plain ones are those of the batch that the lines make."""
    for name, parents in (("quantity", "batch"), ("unit", "batch_unit")):
        if name not in found or parents in found:
            continue
        line, *others = found[name]
        plain = [match for match in others if not match.header.is_of_lines and match.spelling in _PLAIN[name]]
        if plain and (line.header.is_of_lines or line.spelling.startswith(_OF_THE_LINE)):
            found[parents] = plain
            _release(found, name, plain)
    if "quantity" in found and found["quantity"][0].header.is_of_lines and "unit" in found:
        unit = found["unit"][0]
        if not unit.header.is_of_lines and not unit.is_chosen:
            found.setdefault("batch_unit", found.pop("unit"))


def _find_alternatives(found: dict[str, list[Match]]) -> None:
    """Only in frePPLe's table of operations does `name` group alternatives. A priority needs such a group."""
    is_frepple = "operation" in [match.spelling for match in found.get("product", [])[:1]]
    if not is_frepple:
        _release(found, "alternative", [match for match in found.get("alternative", []) if match.is_fallback])
    if "alternative" not in found:
        found.pop("priority", None)


def _release(found: dict[str, list[Match]], name: str, matches: Sequence[Match]) -> None:
    """Take some headers away from a column."""
    headers = [match.header for match in matches]
    if kept := [match for match in found.pop(name, []) if match.header not in headers]:
        found[name] = kept
