"""`spareflow compile`: fill the cache of compiled code, so that no later run waits for the compiler."""

import time
from typing import Annotated

import typer

from spareflow._terminal import progress_bar


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_ahead)


def compile_ahead(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...", help="Any of recommend, evaluate, plan and train; by default all."
        ),
    ] = None,
) -> None:
    """Compile ahead of time, for images and scheduled jobs. The part recommend also covers serve."""
    from spareflow._compiling_ahead import cache_folder, chosen_steps

    steps, folder, start = chosen_steps(parts or []), cache_folder(), time.monotonic()
    with progress_bar("Compiling") as report:
        for number, (title, step) in enumerate(steps):
            report(number / len(steps), title)
            step()
    print(f"Ready after {time.monotonic() - start:.0f} seconds. The compiled code is kept under {folder}")
