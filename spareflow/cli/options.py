"""The arguments and options that several commands share."""

import functools
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.markup import escape

from spareflow.io.tables.options import ReadOptions
from spareflow.planning.options import THREADS, Option

Command = Callable[..., None]

ScenarioArgument = Annotated[str, typer.Argument(help="A folder, a workbook or a built-in name.")]
OutOption = Annotated[Path, typer.Option(help="A new folder for the tables and the report.")]
ThreadsOption = Annotated[int | None, typer.Option(help=THREADS.help)]

_METAVARS = {float: "NUMBER", int: "N", Path: "FILE", list: "NAME", str: "NAME", date: "DATE"}
# By field of `ReadOptions`: the placeholder and the help of its flag.
_READING = {
    "decimal": ("point|comma", "The decimal mark, where a table leaves it open (1,234)."),
    "date_order": (
        "dmy|mdy|ymd",
        "The order of day, month and year, where a column leaves it open (03/04/2026).",
    ),
    "encoding": ("NAME", "The code page of text files that are not Unicode, such as cp1250."),
}
# Those that only exports need. Each of these can be given more than once.
_LISTS = {
    "sheets": (
        "--sheet",
        "NAME",
        "The sheet to read. Several, or * for all that fit, are read as one table.",
    ),
    "meanings": ("--meaning", "HEADER[:VALUE]=MEANING", "What a column, or a value in it, means."),
    "units": ("--unit", "[SKU:]UNIT=N", "How many of the scenario's units make another one."),
    "confirm": (
        "--confirm",
        "TABLE",
        "This export is true, though it looks incomplete or repeats rows. large-lines: one-offs will recur.",
    ),
}
_SWITCHES = {
    "accept_fractions": "Round quantities that are not whole numbers.",
    "skip_unknown": "Leave out rows whose SKU or location the scenario lacks.",
    "skip_repeats": "Count rows once that an export repeats.",
}
_REPORTS = "A YAML file that declares your own reports, movement types and units."


def reads_tables(dates: bool = False, reports: bool = False) -> Callable[[Command], Command]:
    """Give a command --decimal and --encoding, and more if it reads exports, which have `dates`.

    With `reports` it gets --reports in any case. The command gets them all as one `ReadOptions`, in its
    parameter `options`.
    """
    flags = [
        _keyword(name, str, None, typer.Option(metavar=metavar, help=text, rich_help_panel="Reading tables"))
        for name, (metavar, text) in _READING.items()
        if dates or name != "date_order"
    ]

    of_exports = functools.partial(typer.Option, rich_help_panel="The exports", show_default=False)
    if dates:
        for name, (flag, metavar, text) in _LISTS.items():
            flags.append(_keyword(name, list[str], None, of_exports(flag, metavar=metavar, help=text)))
        for name, text in _SWITCHES.items():
            flags.append(_keyword(name, bool, False, of_exports(f"--{name.replace('_', '-')}", help=text)))
    if dates or reports:
        flags.append(_keyword("reports", str, None, of_exports(metavar="FILE", help=_REPORTS)))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            options = ReadOptions(**{flag.name: arguments.pop(flag.name) for flag in flags})
            command(options=options, **arguments)

        return _replace_parameter(with_flags, "options", flags)

    return decorate


def takes_settings(options: Iterable[Option], panel: str | None = None) -> Callable[[Command], Command]:
    """Give a command the flags of these options of a planner. It gets them in `**settings`."""
    return lambda command: _replace_parameter(command, "settings", [_flag(each, panel) for each in options])


def _flag(option: Option, panel: str | None) -> Parameter:
    kind: Any = {list: list[str], date: str}.get(option.kind, option.kind)
    flag, text, metavar = option.flag, escape(option.help), _METAVARS.get(option.kind)
    if kind is bool and option.default:
        flag, text = f"{flag}/--no-{flag[2:]}", f"{text} On by default."
    elif kind is bool and option.default is None:
        flag = f"{flag}/--no-{flag[2:]}"
    if option.choices:
        text += f" One of {', '.join(option.choices)}."
    shown = typer.Option(
        flag, help=text, metavar=metavar, show_default=kind is not bool, rich_help_panel=panel
    )
    return _keyword(option.name, kind, option.default, shown)


def _keyword(name: str, kind: Any, default: Any, shown: Any) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind | None, shown])


def _replace_parameter(command: Command, name: str, flags: Sequence[Parameter]) -> Command:
    """Typer builds a command's flags from its signature."""
    kept = [each for each in signature(command).parameters.values() if each.name != name]
    command.__signature__ = Signature([*kept, *flags])  # type: ignore[attr-defined]
    return command
