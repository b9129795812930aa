"""Joint demand outcomes with their probabilities."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, Self, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nvopt.core.calendar import Calendar
from nvopt.core.checks import Floats, Integers, distinct, number, read_only, shares, whole_number
from nvopt.core.errors import InputError
from nvopt.core.inputs import dated
from nvopt.core.items import UNNAMED, Name, as_name
from nvopt.core.provenance import Derivation, Origin
from nvopt.core.text import counted, printable, quoted
from nvopt.core.yields import yield_table

_Kind = TypeVar("_Kind", bound="Scenarios")


class _Marks(TypedDict, total=False):
    paths: Floats | None  # scenarios × periods × items; the first period is the scenarios' own
    yields: Floats | None  # items × scenarios
    calendar: Calendar | None
    derivation: Derivation | None


class Scenarios:
    """Joint demand scenarios, with one row for each scenario and one column for each item.

    Parameters
    ----------
    frame
        A DataFrame, a mapping from item to values or, for one item, a sequence.
    probabilities
        One probability for each row, summing to 1. By default they are equal. A Series is matched by its index.
    yields
        The share of each order that arrives fit to sell, from 0 to 1: a table like ``frame``, or a mapping from item to
        its shares or to one share. An item that it leaves out arrives whole. The whole order is paid for.
    notes
        What was assumed about the data, in sentences, for summaries and reports.
    known_up_to
        By item, the highest demand that the data can show, where it sold out. A plan that stocks that much gets a
        warning.

    Raises
    ------
    InputError
        If a demand is negative or not finite, or the probabilities or yields do not match the rows.

    Examples
    --------
    >>> Scenarios({"rye": [10, 14], "bun": [40, 35]}, [0.25, 0.75])
    Scenarios(2 scenarios of 2 items, weighted)
    """

    _origin = Origin.RECORDED
    _derivation: Derivation | None = None
    _calendar: Calendar | None = None

    def __init__(
        self,
        frame: pd.DataFrame | Mapping[Any, ArrayLike] | ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        yields: Any = None,
        notes: Iterable[str] = (),
        known_up_to: Mapping[Any, float] | None = None,
    ) -> None:
        self._names, self._index, self._values = _unpack(frame)
        distinct("Demand columns", self._names)
        self._check_values()
        count = len(self)
        if probabilities is None:
            self._probabilities = read_only(np.full(count, 1 / count))
        else:
            self._probabilities = read_only(shares("The probabilities", self._aligned(probabilities), count))
        self._notes = tuple(notes)
        self._paths: Floats | None = None
        self._yields = None if yields is None else yield_table(yields, self._names, self._index, count)
        self._known_up_to = {
            str(as_name(name)): number(f"`known_up_to` of {quoted(name)}", level, at_least=0)
            for name, level in ({} if known_up_to is None else known_up_to).items()
        }

    def _check_values(self) -> None:
        if not self._values.size:
            raise InputError("The demand has no scenarios; give at least one row and one column.")
        if not (self._values.min() >= 0 and self._values.max() < np.inf):
            item, row = np.argwhere(~(np.isfinite(self._values) & (self._values >= 0)))[0]
            value = self._values[item, row]
            label = row if self._index is None else self._index[row]
            remedy = (
                "Net returns against sales, or set it to 0." if -np.inf < value < 0 else "Fill it, or drop the row."
            )
            raise InputError(
                f"The demand for {quoted(self._names[item])} is {value:g} in row {printable(label)}; "
                f"it must be a finite number, at least 0. {remedy}"
            )

    def _aligned(self, probabilities: Any) -> Any:
        index = pd.RangeIndex(len(self)) if self._index is None else self._index
        if not isinstance(probabilities, pd.Series) or probabilities.index.equals(index):
            return probabilities
        labels = probabilities.index
        if not (labels.is_unique and index.is_unique and len(labels) == len(index) and index.isin(labels).all()):
            raise InputError(
                "The probabilities' index does not match the demand's rows. Give them the same labels, "
                "or pass `probabilities.to_numpy()` to match by position."
            )
        return probabilities.reindex(index)

    @classmethod
    def sample(
        cls,
        distributions: Any,
        size: int = 1000,
        *,
        seed: int = 0,
        method: str = "stratified",
        correlation: Any = None,
        horizon: int = 1,
    ) -> "Scenarios":
        """Draw scenarios from distributions. Negative draws become 0.

        Parameters
        ----------
        distributions
            One SciPy distribution, or a mapping from item to distribution.
        size
            The number of scenarios.
        seed
            The same seed gives the same scenarios.
        method
            ``"stratified"``, ``"sobol"`` or ``"random"``.
        correlation
            The correlation of a Gaussian copula: one number for all pairs, or a matrix. A DataFrame is matched by name.
            By default the items are independent.
        horizon
            The number of periods in each scenario's path. The periods are independent of each other.

        Returns
        -------
        Scenarios
            Equally likely scenarios.

        Raises
        ------
        InputError
            If a distribution, the method or the correlation is invalid.
        """
        from nvopt.core.sampling import draw

        frame, notes = draw(distributions, size, seed=seed, method=method, correlation=correlation)
        rows = np.tile(np.arange(len(frame))[:, None], whole_number("`horizon`", horizon, at_least=1))
        rows[:, 1:] = np.random.default_rng([int(seed), 1]).permuted(rows[:, 1:], axis=0)
        if horizon == 1:
            return cls(frame, notes=notes)
        notes.append(f"Each is a path of {horizon:,} periods, which are taken to be independent.")
        return marked(cls(frame, notes=notes), paths=frame.to_numpy()[rows])

    @classmethod
    def from_paths(
        cls, paths: Any, items: Iterable[Any] | None = None, probabilities: ArrayLike | None = None, **more: Any
    ) -> Self:
        """Scenarios that each run over several periods, the coming one first.

        Parameters
        ----------
        paths
            An array of scenarios × periods × items, or a mapping from item to its scenarios × periods.
        items
            The names along the array's last axis. A lone item needs none.
        probabilities
            One for each scenario; equal by default.
        **more
            ``yields``, ``notes`` and ``known_up_to``, as for ``Scenarios``.

        Returns
        -------
        Scenarios
            Its ``frame`` is the first period, and its ``paths`` are all of them.

        Raises
        ------
        InputError
            If the shapes and names do not fit, or a value is negative or not finite.

        Examples
        --------
        >>> Scenarios.from_paths({"rye": [[10, 12, 9], [14, 15, 13]]})
        Scenarios(2 scenarios of 1 item, 3 periods each)
        """
        values, names = _unpack_paths(paths, items)
        scenarios = cls(pd.DataFrame(values[:, 0], columns=pd.Index(names, tupleize_cols=False)), probabilities, **more)
        return marked(scenarios, paths=values)

    @property
    def frame(self) -> pd.DataFrame:
        """The demand, as a new DataFrame. Of paths, it is the first period."""
        return pd.DataFrame(self._values.T, index=self._index, columns=self._names, copy=True)

    @property
    def paths(self) -> Floats:
        """The demand as a read-only array of scenarios × periods × items, with the items in ``frame``'s order."""
        return read_only(self._values.T[:, None] if self._paths is None else self._paths.view())

    @property
    def horizon(self) -> int:
        """How many periods each scenario covers."""
        return 1 if self._paths is None else self._paths.shape[1]

    @property
    def yields(self) -> pd.DataFrame | None:
        """The share of each order that arrives fit to sell, as a new DataFrame; ``None`` where none were given."""
        if self._yields is None:
            return None
        return pd.DataFrame(self._yields.T, index=self._index, columns=self._names, copy=True)

    @property
    def probabilities(self) -> Floats:
        """The probability of each scenario."""
        return read_only(self._probabilities.view())

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about the data, as sentences."""
        return self._notes

    @property
    def known_up_to(self) -> dict[str, float]:
        """The highest demand that the data can show, for each item whose sales are censored there."""
        return dict(self._known_up_to)

    def __len__(self) -> int:
        return self._values.shape[1]

    def __repr__(self) -> str:
        weighted = ", weighted" if np.ptp(self._probabilities) else ""
        length = f", {self.horizon} periods each" if self.horizon > 1 else ""
        length += "" if self._yields is None else ", with yields"
        return f"Scenarios({counted(len(self), 'scenario')} of {counted(len(self._names), 'item')}{length}{weighted})"


names_of: Callable[[Scenarios], list[Name]] = attrgetter("_names")
values_of: Callable[[Scenarios], Floats] = attrgetter("_values")  # the demand as a read-only array of items × scenarios
index_of: Callable[[Scenarios], pd.Index | None] = attrgetter("_index")  # the rows' labels, if they came with any
origin_of: Callable[[Scenarios], Origin] = attrgetter("_origin")
# The yields as a read-only array of items × scenarios.
yields_of: Callable[[Scenarios], Floats | None] = attrgetter("_yields")
# The date of the coming period, where the step that made the scenarios knew it.
calendar_of: Callable[[Scenarios], Calendar | None] = attrgetter("_calendar")
derivation_of: Callable[[Scenarios], Derivation | None] = attrgetter("_derivation")


def marked(scenarios: _Kind, origin: Origin = Origin.RECORDED, **marks: Unpack[_Marks]) -> _Kind:
    """The same demand with these marks, and with ``origin`` added to what is known of it."""
    twin = copy.copy(scenarios)
    twin._origin |= origin
    vars(twin).update({f"_{key}": read_only(m) if isinstance(m, np.ndarray) else m for key, m in marks.items()})
    twin._paths = twin._paths if twin.horizon > 1 else None
    return twin


def with_items(scenarios: Scenarios, positions: Sequence[int], names: Sequence[Name]) -> Scenarios:
    """The columns at ``positions`` under ``names``. Nothing is copied where they are all there, in order."""
    chosen = copy.copy(scenarios)
    if list(positions) != list(range(len(scenarios._names))):
        chosen._values = read_only(scenarios._values[list(positions)])
        chosen._paths = None if scenarios._paths is None else read_only(scenarios._paths[..., list(positions)])
        chosen._yields = None if scenarios._yields is None else read_only(scenarios._yields[list(positions)])
    if (made := scenarios._derivation) is not None and made.history._names == scenarios._names:
        chosen._derivation = made._replace(history=with_items(made.history, positions, names))
    chosen._names = list(names)
    chosen._known_up_to = {
        str(name): scenarios._known_up_to[key]
        for name, position in zip(names, positions, strict=True)
        if (key := str(scenarios._names[position])) in scenarios._known_up_to
    }
    return chosen


def with_rows(scenarios: Scenarios, rows: Integers) -> Scenarios:
    """The rows at these rising positions, with their probabilities rescaled. Nothing is copied where that is all."""
    if np.array_equal(rows, np.arange(len(scenarios))):
        return scenarios
    chosen = copy.copy(scenarios)
    chosen._values = read_only(np.ascontiguousarray(scenarios._values[:, rows]))
    chosen._probabilities = read_only(scenarios._probabilities[rows] / scenarios._probabilities[rows].sum())
    chosen._paths = None if scenarios._paths is None else read_only(scenarios._paths[rows])
    chosen._yields = None if scenarios._yields is None else read_only(scenarios._yields[:, rows])
    chosen._index = None if scenarios._index is None else scenarios._index[rows]
    return chosen


def _unpack(data: Any) -> tuple[list[Name], pd.Index | None, Floats]:
    """Column names, row labels, and a new items × scenarios array."""
    data = dated(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(UNNAMED if data.name is None else data.name)
    elif isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except ValueError as error:
            raise InputError(f"Each item's demand must be a sequence, all of one length ({error}).") from None
    if isinstance(data, pd.DataFrame):
        for name, kind in data.dtypes.items():
            if kind.kind not in "iuf" and (kind.kind in "mMc" or not _is_numeric(data[name])):
                raise InputError(
                    f"The demand column {quoted(name)} holds values that are not numbers. Make it the index or drop "
                    "it, or let read_demand work out the table's layout."
                )
        if any(kind.kind == "O" or not isinstance(kind, np.dtype) for kind in set(data.dtypes)):
            data = data.astype("Float64")
            values = data.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = data.to_numpy(dtype=float)
        return [as_name(name) for name in data.columns], data.index, read_only(np.array(values.T, order="C"))
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 1:
        raise InputError(
            "Demand must be a DataFrame with a column for each item or, for one item, a flat sequence of numbers or "
            f"a SciPy distribution; found {type(data).__name__}. Read a file with read_demand(path)."
        )
    return [UNNAMED], None, read_only(values[None, :])


def _unpack_paths(paths: Any, items: Iterable[Any] | None) -> tuple[Floats, list[Any]]:
    """A new scenarios × periods × items array, and the items' names."""
    names = None if items is None else [items] if isinstance(items, str) else list(items)
    try:
        if isinstance(paths, Mapping):
            names = list(paths) if names is None else names
            values = np.stack([np.array(paths[name], dtype=float) for name in names], axis=-1)
        else:
            values = np.array(paths, dtype=float)
    except KeyError as error:
        raise InputError(f"The paths have no item {quoted(error.args[0])}. Add it, or leave out `items`.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"The paths must hold numbers, and all be of one length ({error}).") from None
    if values.ndim != 3 or not values.size:
        raise InputError(f"The paths must be scenarios × periods × items, none empty; their shape is {values.shape}.")
    names = [UNNAMED] if names is None and values.shape[2] == 1 else names
    if names is None or len(names) != values.shape[2]:
        raise InputError(f"The paths have {counted(values.shape[2], 'item')}; give that many names as `items`.")
    if not (values.min() >= 0 and values.max() < np.inf):
        row, period, item = np.argwhere(~(np.isfinite(values) & (values >= 0)))[0]
        raise InputError(
            f"The demand for {quoted(names[item])} is {values[row, period, item]:g} in period {period} of path {row}, "
            "both counted from 0; it must be a finite number, at least 0."
        )
    return read_only(values), names


def _is_numeric(column: Any) -> bool:
    try:
        column.astype("Float64")
    except (TypeError, ValueError):
        return False
    return True
