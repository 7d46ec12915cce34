"""Units of measure and of time."""

import re
from typing import NamedTuple

from atogym.tables._parsing.text import folded, squashed, words

DAYS = {"day": 1.0, "working day": 7 / 5, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
HOURS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0}
PIECE = "piece"

# For each kind of quantity, every unit's size in the first of them.
_SIZES = (
    {PIECE: 1.0, "pair": 2.0, "dozen": 12.0, "gross": 144.0, "hundred": 100.0, "thousand": 1000.0},
    {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "tonne": 1000.0, "lb": 0.45359237, "oz": 0.45359237 / 16},
    {"m": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1000.0, "inch": 0.0254, "ft": 0.3048, "yd": 0.9144},
    {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "ft2": 0.3048**2},
    {"l": 1.0, "ml": 1e-3, "cl": 0.01, "m3": 1000.0, "cm3": 1e-3},
    HOURS,
    DAYS,
)
_SPELLINGS = {
    PIECE: "pc pcs pce ea each unit nos no item stk st stück",
    "pair": "pr",
    "dozen": "doz dz",
    "hundred": "100",
    "thousand": "1000",
    "kg": "kilo kilogram kilogramme",
    "g": "gr gram gramme",
    "mg": "milligram",
    "tonne": "t",
    "lb": "pound",
    "oz": "ounce",
    "m": "meter metre mtr",
    "cm": "centimeter centimetre",
    "mm": "millimeter millimetre",
    "inch": "in inches",
    "ft": "foot feet",
    "yd": "yard",
    "m2": "sqm squaremeter squaremetre",
    "ft2": "sqft squarefoot",
    "l": "liter litre ltr",
    "ml": "milliliter millilitre",
    "m3": "cubicmeter cubicmetre",
    "second": "s sec",
    "minute": "min",
    "hour": "h hr",
    "day": "d daily calendarday",
    "working day": "workday businessday",
    "week": "w wk weekly",
    "month": "mo monthly",
    "year": "y yr annual yearly annum pa",
    "period": "",
    "shift": "",
    "%": "percent pct",
}
_UNITS = {squashed(unit): unit for sizes in _SIZES for unit in sizes}
_UNITS |= {word: unit for unit, others in _SPELLINGS.items() for word in (squashed(unit), *others.split()) if word}

CURRENCY = re.compile(
    r"(?i)(?:US|AU?|CA?|NZ|HK|MX|R|S)?[$¢-¥\u20a0-\u20bf฿円元]"
    r"|(?<![a-z])(?:EUR|USD|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|TRY|KRW|ZAR|RUB"
    r"|(?:kr|fr|rs|руб)\.?|zł|Kč|Ft)(?![a-z])"  # noqa: RUF001
)


class Rate(NamedTuple):
    """A header's unit. "hours per week" is of hours and per week; "EUR/kg/year" is of nothing, per kg and per year."""

    of: str = ""
    per: tuple[str, ...] = ()


def unit_named(name: str) -> str:
    """The usual name of a unit. One that is unknown, such as a box, is still the same in the plural."""
    if name.strip() == "%":
        return "%"
    word = squashed(name.replace("(s)", ""))
    singular = word.removesuffix("es") if word.endswith("xes") else word.removesuffix("s")
    return _UNITS.get(word) or _UNITS.get(singular) or singular


def is_known(unit: str) -> bool:
    return unit in _UNITS.values()


def is_unit_word(word: str) -> bool:
    """Whether a word at the end of a header may be part of its unit."""
    return word in ("per", "working", "business") or is_known(unit_named(word)) or bool(CURRENCY.fullmatch(word))


def speaks_of_time(phrase: str) -> bool:
    return any(unit_named(word) in DAYS | HOURS for word in words(phrase))


def is_measure_or_none(phrase: str) -> bool:
    """Whether a header's unit, if it has one, could be that of a quantity of items."""
    unit = unit_named(phrase.removeprefix("in "))
    return not phrase or (is_known(unit) and unit != "%" and not speaks_of_time(phrase))


def factor(source: str, target: str) -> float | None:
    """How many of `target` make one of `source`, or None if that cannot be known."""
    if source == target:
        return 1.0
    for sizes in _SIZES:
        if source in sizes and target in sizes:
            return sizes[source] / sizes[target]
    return None


def rate_in(phrase: str) -> Rate:
    """The unit that a header states, without its currency."""
    plain = re.sub(r"^in\b(?=.)", "", folded(phrase).strip())
    above, *below = (part.strip() for part in re.split(r"/|\bper\b", plain))
    if unit_named(above) != "ft":  # Which is also the forint.
        above = CURRENCY.sub("", above)
    # "per 100 pieces" is per hundred.
    per = [unit_named(part.split()[0] if re.match(r"10+ ", part) else part) for part in below]
    if "%" in above:
        return Rate(
            "%", (*per, *(unit for word in words(above.replace(".", "")) if (unit := unit_named(word)) in DAYS))
        )
    return Rate(unit_named(above), tuple(per))
