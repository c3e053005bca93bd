"""The data in R's `.rds` and `.RData` files, by "Serialization Formats" in the manual R Internals. No R code is run.

The rdata package, to which the tests hold this module, makes several objects for each string. That took most of a minute
for the gene tables. It also reads a vector that was cut short as a shorter one.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .compression import unpacked
from .containers import R_INTEGER_NA

SIGNATURE = rb"(RDX[23]\n)?X\n\0\0\0[\x02\x03]"
LARGEST_FILE = 2**30
_MOST_COUNTED_OUT = 50_000_000
"""R stores 1:n by its ends. A file may stand for this many such numbers."""
LOCAL_ZONE = "tzlocal()"
"""A time without a zone is shown in that of the computer, as R does."""
_SECONDS = {"secs": 1.0, "mins": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
_LAST_SECOND = 253_402_300_800
"""The end of the year 9999."""
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


class _Type(IntEnum):
    SYMBOL, PAIRS, FUNCTION, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, STRING, LOGICAL = range(1, 11)
    INTEGER, REAL, COMPLEX, CHARACTER, DOTS = range(13, 18)
    LIST, EXPRESSION, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    COMPACT, PAIRS_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES = range(238, 241)
    REPEATED_CALL, FIRST_OF_REPEATED_CALL = 243, 244
    PERSISTENT, PACKAGE, NAMESPACE = range(247, 250)
    REFERENCE = 255


_WITHOUT_CONTENT = {241, 242, 250, 251, 252, 253, 254}
"""NULL, the global environment, a missing argument and the like."""
_CHAINS = {_Type.PAIRS, _Type.FUNCTION, _Type.PROMISE, _Type.CALL, _Type.DOTS}
_ATTRIBUTED = {_Type.PAIRS_WITH_ATTRIBUTES, _Type.CALL_WITH_ATTRIBUTES}
_CALLS_IN_BYTECODE = {_Type.PAIRS, _Type.CALL, _Type.FIRST_OF_REPEATED_CALL, *_ATTRIBUTED}
_NUMBERS = {_Type.LOGICAL: ">i4", _Type.INTEGER: ">i4", _Type.REAL: ">f8", _Type.COMPLEX: ">c16", _Type.RAW: "u1"}


@dataclass(frozen=True)
class RObject:
    """An object of R. Its `data` are an array for a vector, a list of objects for a list, and otherwise None.

    Text is an array of objects, with None for NA. Numbers with an NA are floats, with NaN.
    """

    data: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        """Return an attribute's values; none if it is absent."""
        data = self.attributes.get(name, _NULL).data
        return [] if data is None else data.tolist() if isinstance(data, np.ndarray) else list(data)

    @property
    def classes(self) -> list[str]:
        """Its classes, if it declares any."""
        return list(map(str, self.attribute("class")))

    @property
    def entries(self) -> list[tuple[str, "RObject"]]:
        """A list's entries, with their names, which are '' where it has none."""
        if not isinstance(self.data, list):
            return []
        of_tapply = self.attribute("dimnames")[0].data if len(self.attribute("dimnames")) == 1 else None
        names = self.attribute("names") or ([""] * len(self.data) if of_tapply is None else of_tapply)
        return [(str(name or ""), entry) for name, entry in zip(names, self.data, strict=True)]

    def __getitem__(self, name: str) -> "RObject":
        return dict(self.entries)[name]

    @property
    def is_table(self) -> bool:
        """Whether it is a data frame or a matrix."""
        return "data.frame" in self.classes or (isinstance(self.data, np.ndarray) and len(self.attribute("dim")) == 2)

    @property
    def is_column(self) -> bool:
        """Whether it has one value for each row of a data frame, as the matrix that `scale` returns does too."""
        return self.data is not None and (not self.is_table or self.attribute("dim")[1:] == [1])

    def values(self) -> Any:
        """Return a vector's values with their type: a factor keeps its order, a time its zone, and a duration its unit."""
        if "factor" in self.classes:
            levels = self.attribute("levels")
            labels = np.array([*levels, None], dtype=object)[np.nan_to_num(self.data).astype(int) - 1]
            return pd.Categorical(labels, pd.Index(levels).dropna().unique(), "ordered" in self.classes)
        if "POSIXlt" in self.classes:
            parts = {"year": self["year"].data + 1900, "month": self["mon"].data + 1, "day": self["mday"].data}
            parts |= {"hour": self["hour"].data, "minute": self["min"].data, "second": self["sec"].data}
            return pd.to_datetime(pd.DataFrame(parts), errors="coerce").array
        if "Date" in self.classes:
            return _milliseconds(self.data * _SECONDS["days"], "datetime64")
        if "POSIXct" in self.classes:
            zone = next((zone for zone in self.attribute("tzone")[:1] if zone in available_timezones()), LOCAL_ZONE)
            return pd.DatetimeIndex(_milliseconds(self.data, "datetime64"), tz="UTC").tz_convert(zone).array
        if "difftime" in self.classes or "Duration" in self.classes:
            return _milliseconds(self.data * _SECONDS[(self.attribute("units") or ["secs"])[0]], "timedelta64")
        if "integer64" in self.classes:
            return np.where((whole := self.data.view(np.int64)) == np.iinfo(np.int64).min, np.nan, whole)
        return self.data

    def table(self) -> pd.DataFrame:
        """Return a data frame or a matrix, without any columns that are tables. Rows or columns without names are numbered."""
        if "data.frame" not in self.classes:
            rows, columns = (names.data for names in self.attribute("dimnames") or (_NULL, _NULL))
            return pd.DataFrame(self.data.reshape(self.attribute("dim"), order="F"), rows, columns)
        kept = [(name, own) for name, own in self.entries if own.is_column]
        table = pd.DataFrame({k: _column(own) for k, (_, own) in enumerate(kept)})
        rows = self.attribute("row.names")
        has_names = len(rows) == len(table) and not pd.isna(rows[:1]).any() and rows != list(range(1, len(rows) + 1))
        return (table.set_axis(rows) if has_names else table).set_axis([name for name, _ in kept], axis=1)


_NULL = RObject()


def _milliseconds(seconds: Array, kind: str) -> Array:
    """Return times or durations. Those that no calendar holds, such as R's Inf, are missing."""
    return np.where(np.abs(seconds) < _LAST_SECOND, np.round(seconds * 1000.0), np.nan).astype(f"{kind}[ms]")


def _column(column: RObject) -> pd.Series:
    if isinstance(column.data, list) and "POSIXlt" not in column.classes:
        return pd.Series(
            [cell.values().tolist() if isinstance(cell.data, np.ndarray) else None for cell in column.data]
        )
    return pd.Series(values := column.values(), dtype=values.dtype)


def read_r(path: Path) -> RObject:
    """Read a file that is known to be sound."""
    return parse_r(unpacked(path, LARGEST_FILE))


def parse_r(content: bytes) -> RObject:
    """Return the object of an `.rds` file, or a named list of those in an `.RData` file. Damage raises any error."""
    reader = _Reader(content)
    found = reader.item()
    if reader.place != len(content):
        raise ValueError("more follows its last object")
    return found


class _Reader:
    """Walks through a file. Functions and environments are only walked past."""

    def __init__(self, content: bytes) -> None:
        self._content, self.place = content, content.index(b"X\n") + 2
        self._references: list[RObject] = []
        self._n_counted_out = 0
        version, _, _ = self._int(), self._int(), self._int()
        self._encoding = self._take(self._int()).decode() if version == 3 else "utf-8"
        # Under the C locale, R keeps the bytes that it read.
        if self._encoding.upper() in ("ANSI_X3.4-1968", "US-ASCII"):
            self._encoding = "utf-8"

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self.place:
            raise EOFError("it ends too early")
        self.place += size
        return self._content[self.place - size : self.place]

    def _int(self) -> int:
        return int.from_bytes(self._take(4), signed=True)

    def _repeated(self, read: Callable[[], Any]) -> list[Any]:
        return [read() for _ in range(self._int())]

    def _strings(self, count: int) -> Array:
        """Read a run of strings. Nearly all the time that a file takes is spent in this loop."""
        content, place, start_of = self._content, self.place, struct.Struct(">ii").unpack_from
        strings: list[str | None] = []
        for _ in range(count):
            flags, size = start_of(content, place)
            place += 8
            if size < 0:
                strings.append(None)
            else:
                encoding = "utf-8" if flags & _IS_UTF8 else "latin-1" if flags & _IS_LATIN1 else self._encoding
                strings.append(content[place : place + size].decode(encoding, "replace"))
                place += size
        self.place = place
        return np.array(strings, dtype=object)

    def item(self, flags: int | None = None) -> RObject:
        """Read the next object, whose `flags` may have been read already."""
        flags = self._int() if flags is None else flags
        kind = flags & 0xFF
        if kind in _WITHOUT_CONTENT:
            return _NULL
        if kind in _CHAINS:
            return self._chain(flags)
        if kind == _Type.REFERENCE:
            return self._references[((flags >> 8) or self._int()) - 1]
        if kind == _Type.COMPACT:
            return self._compact()
        if kind == _Type.SYMBOL:
            self._references.append(symbol := RObject(self._strings(1)))
            return symbol
        data = self._data(kind)
        return RObject(data, dict(self.item().entries) if flags & _HAS_ATTRIBUTES else {})

    def _data(self, kind: int) -> Any:
        if kind in _NUMBERS:
            dtype = np.dtype(_NUMBERS[_Type(kind)])
            numbers = np.frombuffer(self._take(self._int() * dtype.itemsize), dtype).astype(dtype.newbyteorder("="))
            if dtype.kind == "i" and (gaps := numbers == R_INTEGER_NA).any():
                return np.where(gaps, np.nan, numbers)
            return numbers.astype(bool) if kind == _Type.LOGICAL else numbers
        if kind == _Type.CHARACTER:
            return self._strings(self._int())
        if kind in (_Type.LIST, _Type.EXPRESSION):
            return self._repeated(self.item)
        self._pass_over(kind)
        return None

    def _chain(self, flags: int) -> RObject:
        """Read linked pairs of a name and a value, as a named list."""
        is_data, names, values = flags & 0xFF == _Type.PAIRS, [], []
        while flags & 0xFF in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item().data if flags & _HAS_TAG else None
            names.append("" if tag is None else tag[0])
            values.append(self.item())
            flags = self._int()
        if (last := self.item(flags)) is not _NULL:
            names, values = [*names, ""], [*values, last]
        return RObject(values, {"names": RObject(np.array(names, dtype=object))}) if is_data else _NULL

    def _compact(self) -> RObject:
        """Read a vector that R has not spelt out: a sequence, numbers that are to become text, or a wrapped one."""
        name, state, attributes = self.item().data[0].data[0], self.item(), dict(self.item().entries)
        if name in ("compact_intseq", "compact_realseq"):
            size, first, step = state.data
            self._n_counted_out += abs(size)
            if not self._n_counted_out <= _MOST_COUNTED_OUT:
                raise ValueError("it has a sequence of too many numbers")
            return RObject(int(first) + int(step) * np.arange(int(size)), attributes)
        if name == "deferred_string":
            texts = [None if np.isnan(number) else f"{number:.15g}" for number in state.data[0].data.tolist()]
            return RObject(np.array(texts, dtype=object), attributes)
        if name.startswith("arrow::"):
            return RObject(state.data, state.attributes | attributes)
        return RObject(state.data[0].data if name.startswith("wrap_") else None, attributes)

    def _pass_over(self, kind: int) -> None:
        """Read what holds no data, since later objects refer to earlier ones by their number."""
        if kind in (_Type.PERSISTENT, _Type.PACKAGE, _Type.NAMESPACE):
            self._int()
            self._strings(self._int())
            self._references.append(_NULL)
        elif kind in (_Type.ENVIRONMENT, _Type.POINTER, _Type.WEAK_REFERENCE):
            self._references.append(_NULL)
            self._take(4 if kind == _Type.ENVIRONMENT else 0)  # whether it is locked
            for _ in range({_Type.ENVIRONMENT: 4, _Type.POINTER: 2}.get(_Type(kind), 0)):
                self.item()
        elif kind in (_Type.SPECIAL, _Type.BUILTIN, _Type.STRING):
            self._take(max(self._int(), 0))
        elif kind == _Type.BYTECODE:
            self._int()
            self._pass_over_bytecode()
        elif kind != _Type.S4:
            raise ValueError(f"it has an object of the unknown type {kind}")

    def _pass_over_bytecode(self) -> None:
        self.item()
        self._repeated(self._pass_over_constant)

    def _pass_over_constant(self) -> None:
        while (kind := self._int()) in _CALLS_IN_BYTECODE:
            if kind == _Type.FIRST_OF_REPEATED_CALL:
                _, kind = self._int(), self._int()
            for _ in range(2 if kind in _ATTRIBUTED else 1):  # any attributes, and the tag
                self.item()
            self._pass_over_constant()
        if kind == _Type.BYTECODE:
            self._pass_over_bytecode()
        elif kind == _Type.REPEATED_CALL:
            self._int()
        else:
            self.item()


def walk(found: RObject, name: str) -> Iterator[tuple[str, RObject]]:
    """Yield an object and all that its lists hold, each by the name that R code would use. Tables are not opened."""
    yield name, found
    for k, (key, entry) in enumerate([] if found.is_table else found.entries, 1):
        yield from walk(entry, f"{name}${key}".removeprefix("$") if key else f"{name}[[{k}]]")
