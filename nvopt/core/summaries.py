"""How a result prints."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nvopt.core.errors import NvoptError
from nvopt.core.text import figure, printable


class Summarised(ABC):
    """Shows a headline, tables and notes, in a terminal and in a notebook."""

    _digits = 5

    @abstractmethod
    def _parts(self) -> tuple[str, pd.DataFrame | list[pd.DataFrame], list[str]]: ...

    def _rendered(self, method: str) -> tuple[str, list[str], list[str]]:
        headline, tables, notes = self._parts()
        form = {"float_format": lambda value: figure(value, self._digits), "na_rep": "", "max_rows": 40}
        filled = filter(len, tables if isinstance(tables, list) else [tables])
        return headline, [getattr(t.rename(index=printable).rename_axis(None), method)(**form) for t in filled], notes

    def __repr__(self) -> str:
        headline, tables, notes = self._rendered("to_string")
        return "\n\n".join(filter(None, [headline, *tables, "\n".join(notes)]))

    def _repr_html_(self) -> str:
        headline, tables, notes = self._rendered("to_html")
        head, *rest = ("<p>" + html.escape(text).replace("\n", "<br>") + "</p>" for text in (headline, *notes))
        # The classes stop notebooks from typesetting `$...$` in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}{"".join(tables + rest)}</div>'


def described(failures: Mapping[Any, NvoptError]) -> dict[str, dict[str, str]]:
    return {str(name): {"error": type(error).__name__, "message": str(error)} for name, error in failures.items()}
