"""`spareflow plan`. Its options depend on the planner, so the arguments are read in two steps."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.markup import escape

from spareflow.cli.options import Command, ScenarioArgument, reads_tables, takes_settings
from spareflow.io.tables.options import ReadOptions
from spareflow.planning.catalogue import PLANNERS, find_planner
from spareflow.planning.options import DEFAULT_PLANNER, PLANNER_FOR_HISTORIES, Option, Planner

_DEFAULTS = DEFAULT_PLANNER, PLANNER_FOR_HISTORIES


def plan(context: typer.Context, planner: Annotated[str | None, typer.Option()] = None) -> None:
    """Set base stocks from demand and service targets."""
    has_history = any(word.partition("=")[0] == "--history" for word in context.args)
    name = planner or (PLANNER_FOR_HISTORIES if has_history else None)
    chosen = None if name is None else find_planner(name)
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    text = _overview() if chosen is None else f"{chosen.name}: {escape(chosen.use)}"
    app.command(help=text, no_args_is_help=planner is None)(_command_of(chosen))
    app(context.args, prog_name="spareflow plan")


def _command_of(chosen: Planner | None) -> Command:
    """Without a planner, the scenario decides between the two defaults, so the options are those of both."""
    known = _of_defaults() if chosen is None else chosen.all_options
    name = None if chosen is None else chosen.name

    @reads_tables(dates=True)
    @takes_settings(known)
    def command(
        options: ReadOptions,
        scenario: ScenarioArgument,
        out: Annotated[Path, typer.Option(help="A new folder for the planned scenario.")],
        planner: Annotated[str | None, typer.Option(metavar="NAME", help="The planner to use.")] = name,
        stock: Annotated[Path | None, typer.Option(help="For simulation: your stock, to start from.")] = None,
        arrivals: Annotated[Path | None, typer.Option(help="With --stock: what is on its way.")] = None,
        today: Annotated[str | None, typer.Option(metavar="DATE", help="The day of those exports.")] = None,
        skip_doubtful: Annotated[
            bool, typer.Option("--skip-doubtful", help="Leave out arrivals that are far off or long overdue.")
        ] = False,
        **settings: Any,
    ) -> None:
        from spareflow.planning.call import plan_and_write
        from spareflow.planning.exports import Exports
        from spareflow.planning.plan_folder import print_plan

        given = {each.name: settings[each.name] for each in known if settings[each.name] != each.default}
        exports = Exports(stock, arrivals, today, skip_doubtful)
        found = plan_and_write(scenario, chosen, given, options, out, exports)
        print_plan(found)
        review = "review.xlsx, " * bool(found.review)
        print(f"Wrote the scenario {out}, with {review}plan.json, report.html and results/")

    return command


def _of_defaults() -> tuple[Option, ...]:
    first, second = ({o.name: o for o in PLANNERS[name].all_options} for name in _DEFAULTS)
    both = {}
    for name, option in (first | second).items():
        if name not in first or name not in second:
            option = replace(option, help=f"For {_DEFAULTS[name in second]}: {option.help}")
        elif option != first[name]:
            choices = tuple(dict.fromkeys((*first[name].choices, *option.choices)))
            option = replace(option, help="What a target holds for.", choices=choices)
        both[name] = option
    return tuple(both.values())


def _overview() -> str:
    listed = sorted(PLANNERS.values(), key=lambda planner: planner.name not in _DEFAULTS)
    lines = "\n\n".join(f"[bold]{planner.name}[/bold]: {escape(planner.use)}" for planner in listed)
    return (
        f"{plan.__doc__} The planners:\n\n{lines}\n\n"
        f"The options below are those of the two defaults; `--planner NAME --help` lists another's."
    )
