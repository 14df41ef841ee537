"""Declarations of reports: ours from `reports/`, and a user's from a YAML file, options and a scenario."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import translate
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from spareflow.data.exports.specs import ADDING_UP, EXPORTS, MEANINGS, SKIP
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.io.output import write_files
from spareflow.io.tables.faults import quoted
from spareflow.io.tables.options import ReadOptions, conversion
from spareflow.io.tables.spec import simplified
from spareflow.io.tables.text import decode

REPORTS_FILE = "reports.yaml"  # in a scenario's folder
ANY_LOCATION = "<location>"  # among a rule's values: the scenario's locations
REFUSE, IGNORE = "refuse", "ignore"

_VENDORS = ("sap", "odoo", "erpnext")
_REPORT_KEYS = (
    *("name", "table", "sources", "identified_by", "unless", "ledger", "columns", "added", "fill"),
    *("names", "units", "lots", "ask", "ignore", "rows"),
)
_DEEPEST_RULE = 10

Outcome = tuple[str, str]  # a meaning, and for `skip` the reason


@dataclass(frozen=True, eq=False)
class Rule:
    """What the values of one column say of their rows."""

    column: tuple[str, ...]  # headers, or names of our columns
    values: tuple[tuple[str, Outcome], ...] = ()
    paired: tuple[str, ...] = ()  # values whose rows are transfers if they cancel out
    otherwise: "Rule | str | None" = None  # for other values: a rule on another column, a meaning, or REFUSE

    def outcome(self, value: str, is_location: bool) -> Outcome | None:
        """A value that is listed as it stands wins over the patterns, of which the first counts."""
        exact, patterns = self._lookup
        if is_location and ANY_LOCATION in exact:
            return exact[ANY_LOCATION]
        text = _as_code(value[:500]).casefold()
        return exact.get(value_key(value)) or next(
            (said for fits, said in patterns if fits.match(text)), None
        )

    @cached_property
    def _lookup(self) -> tuple[dict[str, Outcome], list[tuple[re.Pattern[str], Outcome]]]:
        exact, patterns = {}, []
        for value, outcome in self.values:
            if re.search(r"[*?]|\[\w", value):
                patterns.append((re.compile(translate(value.casefold())), outcome))
            else:
                exact[value if value == ANY_LOCATION else value_key(value)] = outcome
        return exact, patterns


@dataclass(frozen=True, eq=False)
class Report:
    """One declaration, as in docs/reference/reports.md. Headers are held as `simplified` gives them."""

    tables: tuple[str, ...]
    name: str = ""
    identified_by: tuple[tuple[str, ...], ...] = ()  # without any, it holds for every export of its tables
    unless: tuple[str, ...] = ()
    ledger: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    added: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    fill: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, tuple[tuple[re.Pattern[str], str], ...]] = field(default_factory=dict)
    units: tuple[tuple[str, str, float], ...] = ()
    lots: tuple[str, ...] = ()
    ask: tuple[str, ...] = ()  # these two may hold a *
    ignore: tuple[str, ...] = ()
    rows: tuple[Rule, ...] = ()

    @cached_property
    def headers(self) -> frozenset[str]:
        return frozenset(
            title for titles in (*self.columns.values(), *self.added.values()) for title in titles
        )


def value_key(value: str) -> str:
    """A value without its letter case and punctuation."""
    return simplified(_as_code(value))


def _as_code(value: str) -> str:
    """A spreadsheet writes the code 261 as 261.0 or 2.61E+02."""
    if re.fullmatch(r"\d{1,9}[.,]\d{1,9}([eE]\+0?\d)?", value):
        number = float(value.replace(",", "."))
        return str(int(number)) if number.is_integer() else value
    return value


@cache
def built_in_reports() -> tuple[Report, ...]:
    folder = files(__package__) / "reports"
    names = [f"{name}.yaml" for name in (*_VENDORS, "common")]
    return tuple(
        report for name in names for report in parse_reports((folder / name).read_text("utf-8"), name)
    )


def own_reports(scenario: Scenario | None, options: ReadOptions) -> tuple[Report, ...]:
    """What the user has declared in the options, then in their file, then with the scenario."""
    reports = [_of_meaning(text) for text in reversed(options.meanings)]
    if options.units:
        reports.append(Report(tuple(EXPORTS), units=tuple(map(conversion, reversed(options.units)))))
    for path in dict.fromkeys(filter(None, (options.reports, *reports_files(scenario)))):
        reports += parse_reports(_text_of(path, options.encoding), str(path))
    for table, column, header in scenario.headers if scenario else ():
        reports.append(Report((table,), columns={column: (simplified(header),)}))
    return tuple(reports)


def reports_files(scenario: Scenario | None) -> list[str]:
    """The files of declarations that a scenario was loaded with: the option's, and the one in its folder."""
    origin = scenario._origin if scenario else None
    if origin is None:
        return []
    folders = [origin.source / origin.split, origin.source] if isinstance(origin.source, Path) else []
    beside = [str(folder / REPORTS_FILE) for folder in folders if (folder / REPORTS_FILE).is_file()]
    return [*filter(None, [origin.options.reports]), *beside]


def copy_reports(scenario: Scenario, folder: Path) -> None:
    """Let the declarations stay with a scenario that is written to another folder."""
    texts = [_text_of(path, None) for path in reports_files(scenario)]
    if texts and folder.is_dir() and not (folder / REPORTS_FILE).exists():
        write_files({folder / REPORTS_FILE: "\n---\n".join(texts).encode()})


def _text_of(path: str, encoding: str | None) -> str:
    try:
        return decode(Path(path).expanduser().read_bytes(), str(path), encoding, [])
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def meaning_option(meaning: str) -> str:
    """For a message: the option as it can be pasted into a shell."""
    return "--meaning " + shlex.quote("".join(each if each.isprintable() else "?" for each in meaning))


def _of_meaning(text: str) -> Report:
    """`HEADER:VALUE=MEANING`, `HEADER=COLUMN`, `HEADER=ignore` or `sku:NAME=NAME`, for each table it fits."""
    subject, _, meaning = (part.strip() for part in text.rpartition("="))
    header, is_value, value = subject.partition(":")
    title = simplified(header)
    if is_value and title in ("sku", "location") and meaning.casefold() not in _all(MEANINGS.values()):
        renaming = re.compile(re.escape(value.strip())), meaning.replace("\\", r"\\")
        return Report(tuple(EXPORTS), names={title: (renaming,)})
    meaning = meaning.casefold()
    if is_value:
        tables = tuple(table for table, meanings in MEANINGS.items() if meaning in meanings)
        rule = Rule((title,), ((value.strip(), (meaning, f"{header} {quoted(value)}, as you said")),))
        report, choices = Report(tables, rows=(rule,)), _all(MEANINGS.values())
    elif meaning == IGNORE:
        return Report(tuple(EXPORTS), ignore=(title,))
    else:
        tables = tuple(table for table in EXPORTS if meaning in _columns([table]))
        kind: Any = {"added" if meaning in ADDING_UP else "columns": {meaning: (title,)}}
        report, choices = Report(tables, **kind), [IGNORE, *_columns(EXPORTS)]
    if not tables:
        raise InputError(f"the meaning {quoted(text)} must end in one of {', '.join(choices)}")
    return report


def parse_reports(text: str, file: str) -> list[Report]:
    """All values are read as text, so that 007 and NO stay what they are. Nothing in the file is run."""
    try:
        entries = [each for part in yaml.load_all(text, yaml.BaseLoader) if part for each in _listed(part)]
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{file}: is not valid YAML: {' '.join(str(error).split())}") from None
    return [_Parser(f"{file}, declaration {number}").report(entry) for number, entry in enumerate(entries, 1)]


@dataclass(frozen=True)
class _Parser:
    place: str

    def report(self, entry: Any) -> Report:
        given = self.mapping(entry, "a declaration", _REPORT_KEYS)
        tables = self.texts(given.get("table", []), "table")
        if not tables or not set(tables) <= set(EXPORTS):
            raise self.fault(f"table must be one or more of {', '.join(EXPORTS)}")
        if (ledger := self.text(given.get("ledger", "false"), "ledger").casefold()) not in ("true", "false"):
            raise self.fault("ledger must be true or false")

        def part(key: str, allowed: Iterable[str] | None) -> Iterable[tuple[str, Any]]:
            return self.mapping(given.get(key, {}), key, allowed).items()

        def headers(key: str) -> tuple[str, ...]:
            return self.headers(given.get(key, []), key)

        columns, meanings = _columns(tables), _all(MEANINGS[table] for table in tables)
        return Report(
            tables,
            self.text(given.get("name", "a report of your own"), "name"),
            tuple(self.headers(each, "identified_by") for each in _listed(given.get("identified_by", []))),
            headers("unless"),
            ledger == "true",
            {name: self.headers(titles, name) for name, titles in part("columns", columns)},
            {name: self.headers(titles, name) for name, titles in part("added", ADDING_UP)},
            {name: self.text(value, name) for name, value in part("fill", columns)},
            {name: tuple(self.rewritings(each)) for name, each in part("names", ("sku", "location"))},
            tuple(conversion(f"{unit}={self.text(factor, unit)}") for unit, factor in part("units", None)),
            headers("lots"),
            headers("ask"),
            headers("ignore"),
            tuple(self.rule(each, meanings) for each in _listed(given.get("rows", []))),
        )

    def rule(self, entry: Any, meanings: list[str], depth: int = 0) -> Rule:
        given = self.mapping(entry, "a rule under rows", ("column", *meanings, "paired", "otherwise"))
        if "column" not in given or depth > _DEEPEST_RULE:
            raise self.fault(f"a rule under rows needs a column, and may be {_DEEPEST_RULE} rules deep")
        column, values = self.texts(given["column"], "column"), []
        for meaning in filter(meanings.__contains__, given):
            listed = given[meaning]
            by_reason = listed if meaning == SKIP and isinstance(listed, dict) else {"": listed}
            for reason, each in by_reason.items():
                values += [
                    (value, (meaning, reason or f"{column[0]} {quoted(value)}, as you said"))
                    for value in self.texts(each, meaning)
                ]
        otherwise = given.get("otherwise")
        if isinstance(otherwise, dict):
            otherwise = self.rule(otherwise, meanings, depth + 1)
        elif otherwise not in (None, REFUSE, *meanings):
            raise self.fault(f"otherwise must be a rule, or one of {', '.join([REFUSE, *meanings])}")
        paired = tuple(map(value_key, self.texts(given.get("paired", []), "paired")))
        return Rule(tuple(map(simplified, column)), tuple(values), paired, otherwise)

    def rewritings(self, entry: Any) -> Iterator[tuple[re.Pattern[str], str]]:
        for pattern, replacement in self.mapping(entry, "names", None).items():
            try:
                (compiled := re.compile(pattern)).sub(self.text(replacement, pattern), "")
            except (re.error, IndexError) as error:
                raise self.fault(f"{quoted(pattern)} under names is no usable pattern ({error})") from None
            yield compiled, replacement

    def mapping(self, entry: Any, what: str, keys: Iterable[str] | None) -> dict[str, Any]:
        if not isinstance(entry, dict):
            raise self.fault(f"{what} must have keys with values, such as key: value")
        if keys is not None and (unknown := [key for key in entry if key not in keys]):
            raise self.fault(f"{what} has no key {quoted(unknown[0])}; it has {', '.join(keys)}")
        return entry

    def headers(self, entry: Any, what: str) -> tuple[str, ...]:
        return tuple("*".join(map(simplified, title.split("*"))) for title in self.texts(entry, what))

    def texts(self, entry: Any, what: str) -> tuple[str, ...]:
        return tuple(self.text(each, what) for each in _listed(entry))

    def text(self, entry: Any, what: str) -> str:
        if not isinstance(entry, str):
            raise self.fault(f"{what} must hold plain text; put a value with a colon or brackets in quotes")
        return entry.strip()

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


def _listed(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]


def _columns(tables: Iterable[str]) -> list[str]:
    return _all([column.name for column in EXPORTS[table].columns] for table in tables)


def _all(groups: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
