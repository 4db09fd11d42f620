"""Dates and times of day as people write them, apart from plain ISO 8601."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

Order: TypeAlias = Literal["dmy", "mdy", "ymd"]
LONGEST = 80
_EPOCH = date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 50

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any unique prefix will do.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|at|de|t|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|[年月日]"
)
# Abbreviations with several meanings, such as CST, IST and BST, are left out.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_TIME = re.compile(
    r"(?<![0-9:])([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?|(?= ?[ap]\.?m\b))"
    rf" ?(?:([ap])\.?m\b\.?)? ?({'|'.join(_ZONE_HOURS)})?"
    r"(?: ?([+-])([01]?[0-9])(?::?([0-5][0-9]))?(?![0-9]))?(?: \([a-z ]+\)| [a-z]{3,4}$)?"
)
_NUMERIC_DATE = re.compile(r"([0-9]+[-./][0-9]+[-./][0-9]+) (.{,30})")
_YEAR_COLON = re.compile(r"(/[0-9]{4}):")
_WEEK = re.compile(r"([0-9]{4})[-/ ]?w([0-9]{1,2})(?:-([1-7]))?")
_QUARTER = re.compile(r"([0-9]{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?([0-9]{4})")
_YEAR_MONTH = re.compile(r"([0-9]{4})m([0-9]{1,2})")
_MONTH_AND_NUMBER = re.compile(r"([^\W\d]+)\W*([0-9]{2})")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+|[^-/., '0-9]")


class Written(NamedTuple):
    """A timestamp split in two, since the date cannot be read until its order is known."""

    date: str
    seconds: float
    offset: float | None


def split_time(text: str) -> Written | None:
    """Take the time of day and the zone out of a timestamp. ``None`` if they are impossible."""
    if plain := _NUMERIC_DATE.fullmatch(text):
        # Long files repeat their times of day, so those are read once.
        clock = _split_time(plain[2])
        if clock is not None and not clock.date:
            return Written(plain[1], clock.seconds, clock.offset)
    return _split_time.__wrapped__(text)


@lru_cache(maxsize=4096)
def _split_time(text: str) -> Written | None:
    # Web servers' logs join the year to the hour with a colon.
    text = _YEAR_COLON.sub(r"\1 ", " ".join(text.lower().split()))
    found = _TIME.search(text)
    if found is None:
        return Written(text, 0.0, None)
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hour = int(hours)
    if half:
        hour = hour % 12 + 12 * (half == "p") if 1 <= hour <= 12 else 25
    into = hour * 3600 + int(minutes or 0) * 60 + float((seconds or "0").replace(",", "."))
    offset = _ZONE_HOURS[zone] * 3600.0 if zone else None
    if sign:
        offset = int(sign + zone_hours) * 3600.0 + int(sign + (zone_minutes or "0")) * 60
    unknown_zone = offset is None and re.search(r"[a-z]{3}\)?$", found[0])
    if into > 86_400 or unknown_zone:
        return None
    return Written(f"{text[: found.start()]} {text[found.end() :]}".strip(), into, offset)


def read_day(text: str, order: Order) -> int | None:
    """Days since the epoch. ``order`` decides only what the text leaves open."""
    try:
        if week := _WEEK.fullmatch(text):
            day = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        elif quarter := _QUARTER.fullmatch(text):
            day = date(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1)
        elif month := _YEAR_MONTH.fullmatch(text):
            day = date(int(month[1]), int(month[2]), 1)
        else:
            day = _from_tokens(_TOKEN.findall(text), order)
    except (ValueError, OverflowError):
        return None
    return day.toordinal() - _EPOCH


def lacks_years(texts: Iterable[str]) -> bool:
    """Whether dates such as Mar-15 are days of a month, and not months of a year."""
    months: list[str] = []
    for text in texts:
        if not (found := _MONTH_AND_NUMBER.fullmatch(text)) or int(found[2]) > 31:
            return False
        months.append(found[1])
    return len(months) < 2 * sum(a == b for a, b in pairwise(months)) + 2


def _from_tokens(tokens: list[str], order: Order) -> date:
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and not _FILLER.fullmatch(token)]
    if words:
        (word,) = words
        month = _month_named(word)
        if len(numbers) == 1 and (len(numbers[0]) == 4 or tokens[0] == word):
            return date(_year(numbers[0]), month, 1)
        day, year = reversed(numbers) if numbers and len(numbers[0]) == 4 else numbers
        return date(_year(year), month, int(day))
    if len(numbers) == 1 and len(numbers[0]) == 8:
        return date.fromisoformat(numbers[0])
    if len(numbers) == 2:
        number, year = sorted(numbers, key=len)
        if len(year) != 4:
            raise ValueError(year)
        return date(int(year), int(number), 1)
    first, second, third = numbers
    if len(first) == 4 or (order == "ymd" and len(third) <= 2):
        return date(_year(first), int(second), int(third))
    day, number = (first, second) if order == "dmy" else (second, first)
    return date(_year(third), int(number), int(day))


@lru_cache(maxsize=256)
def _month_named(word: str) -> int:
    plain = "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))
    (month,) = (
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(plain) >= 3 and any(name.startswith(plain) for name in names.split())
    )
    return month


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < _CENTURY_PIVOT else 1900)
