"""Python's search for garbage cycles, in a process that is one of our commands."""

import atexit
import gc

_USUAL = gc.get_threshold()


def collect_seldom() -> None:
    """Imports and the compiler make millions of objects that stay. Searching them is a third of a start."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def collect_in_short_pauses() -> None:
    gc.freeze()  # what is loaded by now stays, and need not be searched for cycles again
    gc.set_threshold(*_USUAL)
