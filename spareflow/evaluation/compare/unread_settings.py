"""The keys of conf/evaluate.yaml that an evaluation does not read, given the others."""

from collections.abc import Iterator

from spareflow.io.idle_keys import Idle

_ERRORS = ("rate_error", "units_per_order", "location_error", "rate_factor")
_LEARNING = ("features", "actions", "smoothing", "shaping", "sampling_power", "warm_up")


def unread_settings(on_network: bool, evidence: str | None) -> Iterator[Idle]:
    if not on_network:
        yield Idle(["demand.*"], "a single-item problem is set by its env keys alone")
        yield Idle(["bound"], "only the network has a lower bound")
        of_network = ["scenario", "skus", "threads", "tables.*", "ray.*"]
        yield Idle(of_network, "only the network reads it", misleads=False)
        yield Idle(["env.smoothing"], "results always count realised costs", misleads=False)
        return
    yield Idle([f"env.{key}" for key in _ERRORS], "it is for training; the demand keys set the true demand")
    yield Idle([f"env.{key}" for key in _LEARNING], "it is for training", misleads=False)
    if evidence is None:
        yield Idle(["demand.uncertainty", "demand.machines"], "it needs demand.evidence")
