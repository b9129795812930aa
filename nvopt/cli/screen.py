"""Text and tables for a terminal or a pipe. Nothing in a name is ever taken for markup or a control code."""

import json
import math
import os
import shutil
import statistics
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from nvopt.core.text import figure, printable

_PIPE_WIDTH, _WIDEST_PROSE, _WIDEST_NAME = 80, 100, 32
_MOST_ROWS, _SHOWN_ROWS = 50, 30


def numbers(values: Iterable[float], decimals: int = 1) -> list[str]:
    """A column of figures with one count of decimals: none for whole numbers, more for small ones.

    >>> numbers([1200.0, 4.0]), numbers([31.26, 4.0, math.nan]), numbers([0.01234, 0.5e-5, 0.02])
    (['1,200', '4'], ['31.3', '4.0', ''], ['0.0123', '5e-06', '0.0200'])
    """
    values = list(values)
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if decimals < 2 and all(abs(size - round(size)) < 1e-9 * size for size in sizes):
        decimals = 0
    elif sizes:
        decimals = max(decimals, min(2 - math.floor(math.log10(statistics.median_high(sizes))), decimals + 3))
    noise = 1e-10 * max(sizes, default=0)

    def shown(value: float) -> str:
        if math.isnan(value):
            return ""
        if abs(value) <= noise:
            return f"{0:.{decimals}f}"
        return figure(value, 2) if abs(value) < 0.5 * 10**-decimals or abs(value) >= 1e15 else f"{value:,.{decimals}f}"

    return [shown(float(value)) for value in values]


def grid(columns: Iterable[Iterable[float]]) -> list[list[str]]:
    """Several columns with the same decimals."""
    lists = [list(column) for column in columns]
    cells = iter(numbers(value for column in lists for value in column))
    return [[next(cells) for _ in column] for column in lists]


def amounts(values: Iterable[float]) -> list[str]:
    return numbers(values, 2)


def amount(value: float) -> str:
    return amounts([value])[0]


def shares(values: Iterable[float]) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.1%}" for value in values]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


class Screen:
    """Results go to ``out``, and everything else to ``err``."""

    def __init__(self) -> None:
        self.out, self.err = sys.stdout, sys.stderr
        self.width = shutil.get_terminal_size().columns if self.out.isatty() else _PIPE_WIDTH
        self._begun = False

    def _styled(self, text: str, code: str, stream: TextIO) -> str:
        plain = not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        return text if plain or not code else f"\x1b[{code}m{text}\x1b[0m"

    def _wrapped(self, text: str, indent: str = "") -> str:
        width = max(min(self.width, _WIDEST_PROSE), 20)
        return textwrap.fill(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)

    def _block(self, lines: Iterable[str]) -> None:
        self.out.write("\n" * self._begun + "".join(f"{line}\n" for line in lines))
        self.out.flush()
        self._begun = True

    def heading(self, text: str) -> None:
        self._block([self._styled(self._wrapped(printable(text)), "1", self.out)])

    def say(self, *sentences: str) -> None:
        """A paragraph, with each sentence on a line of its own."""
        if lines := [self._wrapped(printable(sentence), "  ") for sentence in sentences if sentence]:
            self._block(lines)

    def table(
        self, corner: str, names: Iterable[object], columns: Mapping[str, Sequence[str]], *, names_above: bool = False
    ) -> None:
        """A header may have two lines. Columns that do not fit make a further table; a long name goes above its row."""
        labels = [printable(name) for name in names]
        top = [corner] if not any("\n" in header for header in columns) else ["", corner]
        cells = [
            [*["", *header.split("\n")][-len(top) :], *map(printable, column)] for header, column in columns.items()
        ]
        widths = [max(map(_width, column)) + 2 for column in cells]
        room = max(_WIDEST_NAME if sum(widths) > self.width - 12 else 0, self.width - sum(widths))
        room = 0 if names_above else room
        first = max((width for label in (corner, *labels) if (width := _width(label)) <= room), default=0)
        while cells:
            count = max(sum(first + sum(widths[: end + 1]) <= self.width for end in range(len(cells))), 1)
            lines = []
            for row, label in enumerate([*top, *labels]):
                if _width(label) > first:
                    lines.append(self._wrapped(label, "  ") if names_above else label)
                    label = ""
                line = label + " " * (first - _width(label))
                for column, width in zip(cells[:count], widths, strict=False):
                    line += " " * (width - _width(column[row])) + column[row]
                lines.append(self._styled(line.rstrip(), "2" if row < len(top) else "", self.out))
            self._block(lines)
            cells, widths = cells[count:], widths[count:]

    def largest(self, sizes: Sequence[float]) -> list[int]:
        """Which rows to show, in their own order: all of them, unless that would flood a terminal."""
        if len(sizes) <= _MOST_ROWS or not self.out.isatty():
            return list(range(len(sizes)))
        return sorted(sorted(range(len(sizes)), key=lambda row: -sizes[row])[:_SHOWN_ROWS])

    @contextmanager
    def top(self, table: Any, sizes: Iterable[float], what: str, file: str = "FILE") -> Iterator[Any]:
        """The table's ``largest`` rows, to be shown meanwhile. Afterwards it says what was left out."""
        yield (shown := table.iloc[self.largest(list(sizes))])
        if len(shown) < len(table):
            self.say(
                f"These are the {len(shown)} largest of {len(table):,} {what}. For all, use --output {file} or a pipe."
            )

    def json(self, document: Any) -> None:
        self.out.write(json.dumps(document, indent=2, allow_nan=False) + "\n")

    def aside(self, text: str, label: str = "") -> None:
        """A remark on standard error. It is one line in a log."""
        line = f"{label}: {printable(text)}" if label else printable(text)
        line = self._wrapped(line, "  ") if self.err.isatty() else line
        if label:
            line = self._styled(label, "1;33" if label == "Warning" else "1;31", self.err) + line[len(label) :]
        print(line if label else self._styled(line, "2", self.err), file=self.err, flush=True)
        self._begun |= self.out.isatty() and self.err.isatty()
