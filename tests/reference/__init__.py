"""Published and independently computed cases, run through the product.

    python -m tests.reference FILE

Every module here other than `__main__` and `test_*` may be a runner. A runner defines

    def handles(case) -> bool      whether the case is of its family
    def run(case) -> dict          the product's results, shaped like case["expected"]

Every expected entry must be in the results and within the case's tolerance; other results are
ignored. Where equality is the wrong test (a tied optimum, a one-sided bound), the result may be a
function from the expected value to a bool. A result `"simulated": True` selects the tolerance
`rel_if_simulated`. pytest runs every file in `cases/`.
"""

import functools
import importlib
import json
import pkgutil
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path

import numpy as np

_ROUNDING = 1e-12  # for a tolerance such as `objective_rel` that leaves the other numbers unspecified


def read_cases(path):
    """The verified cases, and the others, whose printed answer could not be reproduced independently."""
    cases = json.loads(Path(path).read_text(encoding="utf-8"))["cases"]
    verified = [case for case in cases if case.get("verified")]
    return verified, [case for case in cases if not case.get("verified")]


def models(case):
    """The ids in a case's `models` list or comma-separated `model`."""
    named = case.get("models", case.get("model", []))
    return re.findall(r"[^,\s]+", named) if isinstance(named, str) else list(named)


def check(case):
    """How the product's results differ from the case's: one line each, none if it passes."""
    runners, broken = _runners()
    runner = next((module for module in runners if module.handles(case)), None)
    if runner is None:
        return [f"no runner for {case.get('kind') or ', '.join(models(case))}", *broken]
    if not case["expected"]:
        return ["the case expects nothing"]
    results = runner.run(case)
    tolerance = dict(case.get("tolerance", {}))
    if results.get("simulated") and "rel_if_simulated" in tolerance:
        tolerance["rel"] = tolerance["rel_if_simulated"]
    return list(differences(results, case["expected"], tolerance))


def differences(result, expected, tolerance, path=()) -> Iterator[str]:
    place = ".".join(map(str, path))
    if isinstance(result, np.ndarray | np.generic):
        result = result.tolist()
    if callable(result):
        if not result(expected):
            yield f"{place}: the result does not agree with {expected!r}"
    elif isinstance(expected, Mapping) and isinstance(result, Mapping):
        for key, value in expected.items():
            if key in result:
                yield from differences(result[key], value, tolerance, (*path, key))
            else:
                yield f"{'.'.join(map(str, (*path, key)))}: not computed"
    elif isinstance(expected, list) and isinstance(result, list | tuple) and len(result) == len(expected):
        for index, pair in enumerate(zip(result, expected, strict=True)):
            yield from differences(*pair, tolerance, (*path, index))
    elif isinstance(expected, Real) and isinstance(result, Real):
        if not (result == expected or abs(result - expected) <= _allowance(expected, tolerance, path)):
            yield f"{place}: got {result!r}, expected {expected!r}"
    elif result != expected:
        yield f"{place}: got {result!r}, expected {expected!r}"


def _allowance(expected, tolerance, path):
    """abs + rel × |expected|. `"S": "exact"` covers the keys S, greedy_S and the like."""
    keys = [key for key in path if isinstance(key, str)]
    exact = [name for name, rule in tolerance.items() if rule == "exact"]
    if keys and any(keys[-1] == name or keys[-1].endswith(f"_{name}") for name in exact):
        return 0.0
    if "objective_rel" in tolerance:
        return tolerance.get("abs", _ROUNDING) + tolerance["objective_rel"] * abs(expected)
    return tolerance.get("abs", 0.0) + tolerance.get("rel", 0.0) * abs(expected)


@functools.cache
def _runners():
    """The runners, and a line for each that cannot be imported, so that it fails only its own cases."""
    runners, broken = [], []
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith(("_", "test_", "conftest")):
            try:
                runners.append(importlib.import_module(f"{__name__}.{module.name}"))
            except Exception as error:
                broken.append(f"the runner {module.name} cannot be imported: {error!r}")
    return [runner for runner in runners if hasattr(runner, "handles")], broken
