"""The commands that make a policy and hand it on: `train` and `export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from spareflow.cli.options import reads_tables
from spareflow.io.tables.options import ReadOptions


def train(context: Context) -> None:
    """Train a policy: scenario=lean-12 agent=ppo minutes=5 seed=0 out=runs/a"""
    from spareflow.training.job import main

    main(context.args)


@reads_tables()
def export(
    options: ReadOptions,
    policy: Annotated[str, Argument(help="pretrained, a run's folder, or coverage-1.")],
    out: Annotated[Path, Option(help="A new file, such as policy.onnx.")],
    scenario: Annotated[
        str | None,
        Option(help="Whose network the file is for; none for a policy that buys, or for one item."),
    ] = None,
    actions: Annotated[str | None, Option(help="decomposed or joint; by default, as trained.")] = None,
) -> None:
    """Write a policy as ONNX, from the Gymnasium environment's observation and mask to an action."""
    from spareflow.policies.onnx_export import export

    path = export(policy, scenario, out, actions=actions, options=options)
    print(f"Wrote {path}: observation and action_mask in, action out, for any number of rows.")
