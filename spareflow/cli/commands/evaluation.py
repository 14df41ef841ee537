"""The commands that measure: `evaluate`, `benchmark`, `backtest`, `study` and `rightsize`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from spareflow.cli.options import OutOption, ScenarioArgument, ThreadsOption, reads_tables, takes_settings
from spareflow.evaluation.backtest.settings import SETTINGS
from spareflow.io.output import require_free
from spareflow.io.tables.options import ReadOptions
from spareflow.planning.options import HOLDING, THREADS, WAITING
from spareflow.tasks.suite_networks import NETWORKS, SIZES, TARGET_SCALES

# A study's defaults.
# With targets=location, all three planners meet the same targets: one per location, over all SKUs.
_PLANNERS = ("network,targets=location", "robust", "new-products")
_PLANNERS_BEYOND_THE_PAPER = ("current", "simulation,use_history=false")
_SCALES = (0.5, 1.0, 2.0)
_POLICIES = ("fcfs", "nora", "pretrained")
_DEMANDS = ("right", "rate_error=0.5")
_LENGTHS = {"warmup": 3000, "periods": 20, "period_days": 1000}

_simulation = partial(Option, rich_help_panel="Simulation")
_start = partial(Option, rich_help_panel="Your stock on the day of the split")


def evaluate(context: Context) -> None:
    """Compare policies: scenario=lean-12 'policies=\\[nora,runs/a]' out=results/a"""
    from spareflow.evaluation.compare.job import main

    main(context.args)


def benchmark(
    policy: Annotated[
        list[str], Option(help="A rule, pretrained, a run's folder or a folder of seeds; repeat it.")
    ],
    out: OutOption,
    split: Annotated[
        str, Option(help="The networks: test to report on, train to choose settings on.")
    ] = "test",
    size: Annotated[list[int] | None, Option(help="6, 12, 30 or 60; repeat it.", show_default="all")] = None,
    kind: Annotated[list[str] | None, Option(help="lean or scarce.", show_default="both")] = None,
    networks: Annotated[int, Option(help="How many of each size and kind.")] = NETWORKS,
    effort: Annotated[float, Option(help="Multiplies the days that are measured.")] = 1.0,
    seed: Annotated[int, Option(help="Of the demands. The networks do not depend on it.")] = 0,
    threads: ThreadsOption = None,
    bound: Annotated[bool, Option(help="Also work out the lower bound: some seconds per network.")] = False,
) -> None:
    """Score policies against NORA on a suite of generated networks, with intervals and the worst case."""
    from spareflow.evaluation.suite.call import score
    from spareflow.evaluation.suite.design import SuiteDesign
    from spareflow.evaluation.suite.report import print_scores

    design = SuiteDesign(split, size or SIZES, kind or list(TARGET_SCALES), networks, effort, seed, bound)
    print_scores(score(policy, design, threads, out))
    print(f"Wrote suite.json, scores.csv, networks.csv and report.html to {out}")


@reads_tables(dates=True)
@takes_settings(SETTINGS.values(), panel="As in plan --history")
def backtest(
    options: ReadOptions,
    scenario: ScenarioArgument,
    history: Annotated[Path, Option(help="Past demand, before the split and after it.")],
    split: Annotated[str, Option(metavar="YYYY-MM-DD", help="The first day of the replay.")],
    out: Annotated[Path, Option(help="A new folder for the tables, the report and the first plan.")],
    stock: Annotated[
        Path | None, _start(help="The stock on that morning. By default, the scenario's base stocks.")
    ] = None,
    arrivals: Annotated[Path | None, _start(help="What was on its way, as for recommend.")] = None,
    backorders: Annotated[Path | None, _start(help="The order lines that were waiting.")] = None,
    skip_doubtful: Annotated[
        bool, _start("--skip-doubtful", help="Leave out arrivals that were far off or long overdue.")
    ] = False,
    policy: Annotated[
        list[str] | None, Option(help="Who ships beside NORA, or buys too, like pretrained-field; repeat it.")
    ] = None,
    replan_every: Annotated[int | None, Option(metavar="DAYS", help="Plan again so often.")] = None,
    replan_on: Annotated[
        list[str] | None, Option(metavar="YYYY-MM-DD", help="Plan again on this day; repeat it.")
    ] = None,
    target_scale: Annotated[
        list[float] | None, Option(help="Multiplies the target; repeat it for a curve.")
    ] = None,
    train_minutes: Annotated[float | None, Option(help="Also train a policy for so long.")] = None,
    train_on: Annotated[
        str | None,
        Option(
            help="history, for a policy that buys; or plan, for one that only ships.", show_default="history"
        ),
    ] = None,
    **settings: Any,
) -> None:
    """Find what a plan would have saved against your own levels, by replaying your history."""
    from spareflow.evaluation.backtest.call import backtest_and_write
    from spareflow.evaluation.backtest.design import BacktestDesign
    from spareflow.evaluation.backtest.report import print_backtest

    design = BacktestDesign(
        split=split,
        stock=stock,
        arrivals=arrivals,
        backorders=backorders,
        skip_doubtful=skip_doubtful,
        policies=policy or ["nora"],
        target_scales=target_scale or [1.0],
        replan_every=replan_every,
        replan_on=replan_on,
        train_minutes=train_minutes,
        train_on=train_on,
        settings=settings,
    )
    print_backtest(backtest_and_write(scenario, history, design, options, out))
    print(f"Wrote report.html, backtest.json, the tables and plan/ to {out}")


def _axis(text: str, defaults: tuple[object, ...]) -> object:
    shown = " ".join(map(str, defaults))
    return Option(help=text, show_default=shown, rich_help_panel="What to cross; repeat each")


def _length(name: str, text: str) -> object:
    return _simulation(help=text, show_default=str(_LENGTHS[name]))


@reads_tables(dates=True)
@takes_settings([*(option for option in WAITING if option.name == "target_hours"), *HOLDING])
def study(
    options: ReadOptions,
    scenario: ScenarioArgument,
    out: OutOption,
    planner: Annotated[
        list[str] | None, _axis("NAME, NAME,option=value,... or current: the scenario's stocks.", _PLANNERS)
    ] = None,
    target_scale: Annotated[list[float] | None, _axis("Multiplies the waiting allowed.", _SCALES)] = None,
    policy: Annotated[list[str] | None, _axis("A rule, pretrained, or a run's folder.", _POLICIES)] = None,
    demand: Annotated[list[str] | None, _axis("right, or key=value,... as in evaluate.", _DEMANDS)] = None,
    warmup: Annotated[int | None, _length("warmup", "Days before measuring.")] = None,
    periods: Annotated[int | None, _length("periods", "Each is one observation.")] = None,
    period_days: Annotated[int | None, _length("period_days", "The length of a period.")] = None,
    skus: Annotated[str, _simulation(help="The size of a random sample, or all.")] = "200",
    seed: Annotated[int, _simulation(help="Of the sample and the demands.")] = 0,
    threads: Annotated[int | None, _simulation(help=THREADS.help)] = None,
    **settings: Any,
) -> None:
    """Measure plans and policies together, with right and wrong demand rates."""
    holding = {option.name: option.checked(settings[option.name]) for option in HOLDING}
    require_free(out)

    from spareflow.evaluation.compare.setup import EvaluationSettings
    from spareflow.evaluation.study.design import read_demands, read_recipes
    from spareflow.evaluation.study.grid import StudyDesign, run_study
    from spareflow.evaluation.study.results import print_study, write_study

    shared = settings | holding | {"threads": threads, "seed": seed}
    recipes = read_recipes(planner or _PLANNERS, target_scale or _SCALES, shared)
    others = () if planner else read_recipes(_PLANNERS_BEYOND_THE_PAPER, target_scale or _SCALES, shared)
    design = StudyDesign(recipes, policy or _POLICIES, read_demands(demand or _DEMANDS), holding, others)
    sample = int(skus) if skus.isdecimal() else skus
    simulation = EvaluationSettings(warmup, periods, period_days, sample, seed, threads, tables=options)
    found = run_study(scenario, design, simulation, _LENGTHS)
    write_study(found, out)
    print_study(found)
    print(f"Wrote plans.csv, runs.csv, study.json and report.html to {out}")


@reads_tables()
def rightsize(
    options: ReadOptions,
    scenario: ScenarioArgument,
    policy: Annotated[str, Option(help="A rule's name, pretrained, or a run's folder.")],
    out: Annotated[Path, Option(help="A new folder for the scenario with lower stocks.")],
    max_wait_rise: Annotated[
        float | None, Option(metavar="HOURS", help="By which one SKU's mean wait may rise; else any.")
    ] = None,
    effort: Annotated[float, Option(help="Multiplies the demands simulated.")] = 1.0,
    seed: Annotated[int, Option(help="Of all demands.")] = 0,
    threads: ThreadsOption = None,
) -> None:
    """Lower the base stocks until a policy just matches NORA's waiting and transport cost."""
    require_free(out)

    from spareflow.data.scenarios import load_scenario
    from spareflow.evaluation.rightsize import results
    from spareflow.evaluation.rightsize.search import Rightsizer, SearchSettings

    settings = SearchSettings(effort, max_wait_rise, seed)
    sizer = Rightsizer(load_scenario(scenario, "test", options), settings, threads)
    results.print_results(results.rightsize(sizer, policy, out))
    print(f"Wrote the scenario {out}, with rightsize.json and results/by_sku.csv")
