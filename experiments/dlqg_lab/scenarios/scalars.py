"""Reads one value as people type it. A ValueError carries the cause and the remedy."""

import math
import re
import unicodedata
from decimal import Decimal

from dlqg_core.scenario import Bounds
from dlqg_lab.scenarios.problems import did_you_mean, quoted

# For each unit that a key is stored in, the units that it may be typed in.
UNITS: dict[str, dict[str, str]] = {
    "m": {"m": "1", "cm": "0.01", "mm": "0.001"},
    "s": {"s": "1", "ms": "0.001", "sec": "1", "min": "60"},
    "m/s": {"m/s": "1", "cm/s": "0.01", "mm/s": "0.001"},
    "deg": {"deg": "1", "degrees": "1", "°": "1", "rad": repr(180 / math.pi)},
    "m^2": {"m^2": "1", "cm^2": "1e-4", "mm^2": "1e-6"},
    "fraction": {"%": "0.01"},
    "": {},
}
LIKELY_MEANT = {"m": "cm", "s": "ms", "m/s": "cm/s", "fraction": "%"}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
DASHES = dict.fromkeys(map(ord, "−–‐‑"), "-")
TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def limit_text(limit: float) -> str:
    """Exact, and with an exponent only for long round numbers."""
    short = f"{limit:g}"
    return short if limit != int(limit) or (limit >= 1e7 and float(short) == limit) else f"{limit:.0f}"


def range_text(bounds: Bounds) -> str:
    unit = f" {bounds.unit}" if bounds.unit not in ("", "fraction") else ""
    low, high = (limit_text(end) for end in (bounds.low, bounds.high))
    return f"{'above' if bounds.above else 'from'} {low} {'up ' * bounds.above}to {high}{unit}"


def within(number: Decimal, bounds: Bounds) -> bool:
    value = float(number)
    return (value > bounds.low if bounds.above else value >= bounds.low) and number <= Decimal(repr(bounds.high))


def without_comma(number: str) -> str:
    """Advice that never turns thousands into decimals unasked, or the other way round."""
    if re.match(r"[-+]?[1-9]\d{0,2}(,\d{3})+(?![,\d])", number):
        return f"If it marks thousands, write {number.replace(',', '')}. If it marks decimals, use a decimal point."
    return f"Use a decimal point, as in {number.replace(',', '.')}."


def split_quantity(value: object, unit: str = "") -> tuple[Decimal, str]:
    """The number, exactly as typed, and its unit. `unit` is the one that its key is kept in."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{quoted(value)} is not a number. Give one number here.")
    text = str(value).replace("²", "^2")
    text = re.sub(r"(?<=\d)_(?=\d)", "", unicodedata.normalize("NFKC", text).translate(DASHES)).strip()
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", text, re.IGNORECASE):
        raise ValueError(f"{quoted(value)} is not a finite number: NaN and infinity are not allowed. Give a number.")
    if re.match(r"[-+]?\d*,\d", text):
        raise ValueError(f"{quoted(value)} has a comma. {without_comma(text[:30])}")
    if text.lower() in ("none", "no", "off", "false"):
        raise ValueError(f"{quoted(value)} is not a number. Give one, or write null if the key may be left unset.")
    if unit == "s" and re.fullmatch(r"\d{1,2}(:[0-5]\d){1,2}", text):
        seconds = sum(int(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
        cause = f"{quoted(value)} is a time as a clock shows it, which could count hours or minutes"
        raise ValueError(f"{cause}. Give one number with its unit, as in {seconds} s.")
    if re.fullmatch(r"[-+.\d]+(:[-+.\d]+)+", text):
        raise ValueError(f"{quoted(value)} is not one number. To try several, list them with commas in sweep --vary.")
    found = re.fullmatch(rf"({NUMBER})\s*([^\d\s.].*)?", text) if len(text) < 400 else None
    if found is None or re.search(r"[eE][-+]?\d{5}", text):
        raise ValueError(f"{quoted(value)} is not a number. Write it like 0.5 or 1e-6.")
    return Decimal(found[1]), (found[2] or "").lower().replace(" ", "")


def read_number(value: object, bounds: Bounds, whole: bool) -> float | int:
    typed, unit = split_quantity(value, bounds.unit)
    units = UNITS[bounds.unit]
    if unit == "hz" and bounds.unit == "s" and typed > 0:
        number = 1 / typed
    elif unit and unit not in units:
        remedy = f"Use {', '.join(units)}, or no unit." if units else "Give a bare number, like 0.5 or 1e-6."
        raise ValueError(f"{quoted(value)} has a unit that this key does not take. {remedy}")
    else:
        number = typed * Decimal(units.get(unit, 1))
    if not within(number, bounds):
        smaller = LIKELY_MEANT.get(bounds.unit, "")
        if smaller and not unit and within(typed * Decimal(units[smaller]), bounds):
            meant = float(typed * Decimal(units[smaller]))
            remedy = f"Did you mean {value} {smaller}? Write that, or {meant:g}."
        else:
            remedy = "A variance cannot be negative; use 0 for none." if bounds.unit == "m^2" and number < 0 else ""
        raise ValueError(f"{value} is out of range: the limit is {range_text(bounds)}. {remedy or 'Change it to fit.'}")
    if whole and number != int(number):
        raise ValueError(f"{value} is not a whole number. Round it.")
    return int(number) if whole else float(number)


def folded(value: object) -> str:
    """A word in lower case, also if it was typed in the wide letters of an East Asian keyboard."""
    return unicodedata.normalize("NFKC", str(value)).strip().lower()


def read_truth(value: object) -> bool:
    if folded(value) not in TRUTHS:
        raise ValueError(f"{quoted(value)} is neither true nor false. Write true, false, yes or no.")
    return TRUTHS[folded(value)]


def read_choice(value: object, choices: tuple[str, ...]) -> str:
    word = re.sub(r"[- ]", "_", folded(value))
    if word not in choices:
        hint = did_you_mean(word, choices) if isinstance(value, str) else ""
        raise ValueError(f"{quoted(value)} is not a known choice. {hint}Use one of: {', '.join(choices)}.")
    return word


def read_words(value: object) -> str:
    if value is None or isinstance(value, list | dict):
        raise ValueError(f"{quoted(value)} is not text. Put the text in double quotes.")
    # JSON spells a character outside the basic plane as two halves.
    return str(value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
