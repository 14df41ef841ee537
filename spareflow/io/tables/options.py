"""The options that settle what a file leaves open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from spareflow.envs.core.errors import InputError

_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_CONFIRMED = ("stock", "arrivals", "backorders", "history", "large-lines")


@dataclass(frozen=True)
class ReadOptions:
    """How to read what a table leaves open. A refusal names the option that settles it.

    Attributes:
        decimal: `point` or `comma`, for numbers such as 1,234.
        date_order: `dmy`, `mdy` or `ymd`, for dates such as 03/04/2026.
        encoding: The code page of text files that are not Unicode, such as `cp1250`.
        sheets: The sheets to read, where several of a workbook fit. Their rows are read as one table.
        meanings: What a column or a value in an export means: `Movement Type:Z61=demand`, `Status=ignore`.
        units: How many of the scenario's units make another unit: `BOX=12`, or for one SKU `P1:BOX=12`.
        accept_fractions: Round the quantities of an export that are not whole numbers.
        skip_unknown: Leave out the rows of an export whose SKU or location the scenario lacks.
        skip_repeats: Count rows once that an export repeats, as when two overlapping exports were joined.
        confirm: The exports that are true although they look incomplete or repeat themselves, out of
            `stock`, `arrivals`, `backorders` and `history`. With `large-lines`, a forecast counts the
            lines that it would take for one-offs.
        reports: The path of a YAML file that declares reports and meanings of your own.
    """

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheets: Sequence[str] = ()
    meanings: Sequence[str] = ()
    units: Sequence[str] = ()
    accept_fractions: bool = False
    skip_unknown: bool = False
    skip_repeats: bool = False
    confirm: Sequence[str] = ()
    reports: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in _DECIMAL_MARKS:
            raise InputError(f"decimal must be point or comma, not {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"encoding {self.encoding!r} is unknown; cp1252 is an example") from None
        for name in ("sheets", "meanings", "units", "confirm"):
            given = getattr(self, name) or ()
            texts = (given,) if isinstance(given, str) else given
            if not isinstance(texts, list | tuple | set) or not all(isinstance(each, str) for each in texts):
                raise InputError(f"{name} must be a text or a list of texts, not {given!r}")
            object.__setattr__(self, name, tuple(texts))
        if unknown := [name for name in self.confirm if name not in _CONFIRMED]:
            raise InputError(f"confirm takes {', '.join(_CONFIRMED)}, not {unknown[0]!r}")
        for text in self.meanings:
            if not all(map(str.strip, text.rpartition("="))):
                raise InputError(f"a meaning is written as HEADER:VALUE=MEANING, not {text!r}")
        for text in self.units:
            conversion(text)

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else _DECIMAL_MARKS[self.decimal]


def conversion(text: str) -> tuple[str, str, float]:
    """The SKU, the unit and the factor in `P1:BOX=12`. The SKU is empty in `BOX=12`."""
    subject, _, number = text.rpartition("=")
    sku, _, unit = subject.rpartition(":")
    try:
        factor = float(number)
    except ValueError:
        factor = math.nan
    if not unit.strip() or not 0 < factor < math.inf:
        raise InputError(f"a unit is written as BOX=12, or for one SKU as P1:BOX=12, not {text!r}")
    return sku.strip(), unit.strip(), factor


NO_OPTIONS = ReadOptions()
