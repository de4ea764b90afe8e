"""What the text of one cell looks like: a number, a date, a time of day, and so on."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class Kind(Enum):
    """What a cell, or most of a column, holds."""

    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    RANGE = auto()
    DURATION = auto()


MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "n/e", "nan", "nat", "null", "none", "nil", "\\n"}
    | {"<na>", "#n/a", "#nv", "#n/b", "k.a.", "n.v.t.", "n/d"}
)

_MONTHS = (
    "jan|ene|gen|tammi|sty",
    "feb|fev|helmi|lut",
    "mar(?!ras)|maa|mrt|mrz",
    "apr|avr|abr|huhti|kwi",
    "may|mai|mei|maj|mag|touko",
    "jun|juin|giu|kesa|cze",
    "jul|juil|lug|heina|lip",
    "aug|aou|ago|elo|sie",
    "sep|set|syys|wrz",
    "oct|okt|ott|out|loka|paz",
    "nov|marras|lis",
    "dec|dez|dic|des|joulu|gru",
)

_WORD = r"[^\W\d_]"
_WEEKDAY = rf"(?:{_WORD}{{2,10}}\.?,? )??"
_NAME = rf"(?P<name>{_WORD}{{3,12}})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.? ?m\.?| ?uhr| ?uur| ?h)?"
)
OFFSET = r"(?:utc|gmt)? ?(?P<sign>[-+])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>\d\d))?"
# In "CEST+0200" the offset is the one that counts.
_NAME_OF_OFFSET = r"(?:[a-z]{3,4} ?(?=[-+]\d{4}|\+\d\d:))?"
_ZONE = (
    rf"(?: ?\(?{_NAME_OF_OFFSET}{OFFSET}\)?(?: ?[\[(].*[\])]| [a-z]{{3,4}})?"
    r"| ?\(?(?P<label>z|[a-z]{2,5}|[a-z]+/[\w/-]+)\)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
    rf"(?P<day_or_month>\d\d?)(?P<mark>[-/.]) ?(?P<month_or_day>\d\d?)[-/.] ?{_YEAR}\.?",
    rf"{_DAY}[-/ ]?(?:de )?{_NAME}[-/ ,]*(?:de )?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
)
_TIMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? +(?:at |um |om |à |klo |kl\.? |- )?){_CLOCK}{_ZONE})?" for date in _DATES),
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[t _:](?P<hour>\d\d):?(?P<minute>\d\d):?(?P<second>\d\d)?" + _ZONE,
        rf"(?=\d\d?(?:[:h]| ?[ap]\.?m)){_CLOCK}{_ZONE}",
    )
]

_MONEY = r"(?:[€$£¢]|eur|usd|gbp|aud|chf|[nsd]ok|sek|dkk|kr\.?|ct?|cents?|p|øre|öre)"
NUMBER = re.compile(
    rf"(?P<bracket>\()?(?P<sign>[-+−–])? ?(?P<money>{_MONEY})? ?(?P<late_sign>[-−])?"
    r"(?P<digits>(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?:e[-+]?\d+)?)(?P<last_sign>-)?"
    rf" ?(?P<unit>{_MONEY}? ?/? ?(?:[km]?wh?)?)(?(bracket)\))",
    re.IGNORECASE,
)

_AMOUNT = r"\d+(?:[.,]\d+)?"
_DURATIONS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?:(?P<days>\d+)(?: ?d(?:ays?)?,? |[.:](?=\d+:\d\d:)))?"
        r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))?(?: ?h)?",
        rf"(?=.*\d)p?(?:(?P<days>{_AMOUNT}) ?d(?:ays?)?,? ?)?t?(?:(?P<hours>{_AMOUNT}) ?(?:h|hrs?|hours?|std\.?),? ?)?"
        rf"(?:(?P<minutes>{_AMOUNT}) ?m(?:ins?\.?|inutes?)?,? ?)?(?:(?P<seconds>{_AMOUNT}) ?s(?:ecs?|econds?)?)?",
    )
]
_RANGE_MARKS = (r" +(?:-|–|—|to|bis|tot) +", r"[–—]", r"-", r"/")
_LONGEST_VALUE = 100


def without_accents(text: str) -> str:
    """The text with é as e, and so on."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def month_number(name: str) -> int | None:
    """The month, from 1, that a name or its abbreviation stands for in the main European languages."""
    plain = without_accents(name).lower()
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, plain)), None)


def match_time(text: str) -> re.Match[str] | None:
    """Match a date, a time of day or both. The values of the digits play no part."""
    if len(text) <= _LONGEST_VALUE:
        for pattern in _TIMES:
            match = pattern.fullmatch(text)
            if match and ("name" not in pattern.groupindex or month_number(match["name"])):
                return match
    return None


def match_duration(text: str) -> re.Match[str] | None:
    """Match a length of time, such as "26:05:00" or "1 h 20 min"."""
    return next(filter(None, (pattern.fullmatch(text[:_LONGEST_VALUE]) for pattern in _DURATIONS)), None)


def split_range(text: str) -> tuple[str, str] | None:
    """The two sides of "start - end"."""
    if hours := re.fullmatch(r"(\d\d?) ?[-–] ?(\d\d?)", text):
        return f"{hours[1]}:00", f"{hours[2]}:00"
    for mark in _RANGE_MARKS:
        for cut in re.finditer(mark, text[:_LONGEST_VALUE]):
            sides = text[: cut.start()], text[cut.end() :]
            start, end = map(match_time, sides)
            if start and end and start["hour"] and end["hour"]:
                # After a date and a time, "-07:00" is an offset.
                is_offset = mark == "-" and "year" in start.re.groupindex and "year" not in end.re.groupindex
                if not is_offset and not (mark == "-" and start["second"] and "year" not in end.re.groupindex):
                    return sides
    return None


def tidy(text: str) -> str:
    """Undo foreign digits, unusual spaces, and the guards with which exports keep a spreadsheet from converting."""
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    text = " ".join(unicodedata.normalize("NFKC", text).replace("\u200e", "").replace("\ufeff", "").split())
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", text)


def kind_of(text: str) -> Kind:
    """What a cell holds, judged by its shape alone."""
    return _kind_of_shape(re.sub(r"\d", "0", tidy(text)))


@lru_cache(maxsize=10_000)
def _kind_of_shape(shape: str) -> Kind:
    if shape.lower() in MISSING:
        return Kind.EMPTY
    if "0" not in shape or len(shape) > _LONGEST_VALUE:
        return Kind.TEXT
    if split_range(shape):
        return Kind.RANGE
    if match := match_time(shape):
        if "year" not in match.re.groupindex:
            return Kind.CLOCK
        return Kind.STAMP if match["hour"] else Kind.DATE
    if NUMBER.fullmatch(shape):
        return Kind.NUMBER
    return Kind.DURATION if match_duration(shape) else Kind.TEXT


def is_value(text: str) -> bool:
    """Whether a cell holds a number, a time or a duration."""
    return kind_of(text) not in (Kind.EMPTY, Kind.TEXT)


def has_date(text: str) -> bool:
    """Whether a cell has a date in it."""
    kind = kind_of(text)
    return kind in (Kind.STAMP, Kind.DATE) or (kind is Kind.RANGE and len(text) > len("00:00:00 - 00:00:00"))
