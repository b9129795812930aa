"""Names and numbers as they appear in messages and tables."""

import math
import unicodedata
from collections.abc import Iterable

_REORDERING_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    r"""Text with control characters spelled out, so that a terminal shows them instead of obeying them.

    >>> print(printable("rye\x1b[2J"))
    rye\x1b[2J
    """
    if (text := str(text)).isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _REORDERING_MARKS
        else character
        for character in text
    )


def quoted(name: object) -> str:
    return f"`{printable(name)}`"


def listed(names: Iterable[object], most: int = 6) -> str:
    """A short list of quoted names.

    >>> listed("abc", most=2)
    '`a`, `b` and 1 more'
    """
    names = list(names)
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def in_plain_words(header: object) -> str:
    """A column's name as it is spoken.

    >>> in_plain_words("oven_minutes"), in_plain_words("is_school_holiday")
    ('oven minutes', 'school holiday')
    """
    return str(header).removeprefix("is_").replace("_", " ").strip() or str(header)


def nearest(word: object, known: Iterable[object], cutoff: float = 0.6) -> str | None:
    """The known word that ``word`` is most likely a misspelling of."""
    import difflib  # slow beside `nvopt --help`

    by_lower = {str(candidate).lower(): str(candidate) for candidate in known}
    matches = difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or else lists the known ones."""
    known = list(known)
    match = nearest(word, known)
    return f"Did you mean {quoted(match)}?" if match else f"Choose from {listed(known, most=15)}."


def figure(value: float, digits: int = 6) -> str:
    """A number for people: ``digits`` significant digits, but never a rounded whole part.

    >>> figure(192.8974252), figure(1234567.8), figure(40.0), figure(-1e-7)
    ('192.897', '1,234,568', '40', '-1e-07')
    """
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "day"), counted(1200, "day")
    ('1 day', '1,200 days')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def folded(name: str) -> str:
    """A name without its case, spacing and punctuation, to match it however it was typed.

    >>> folded("Prep Minutes") == folded("prep_minutes")
    True
    """
    return "".join(filter(str.isalnum, name.casefold())) or name
