"""Finding a policy by name or by folder."""

import os
from pathlib import Path
from typing import Any

from spareflow.agents.policy import LearnedPolicy
from spareflow.baselines.rules import RULES
from spareflow.baselines.rules.checked import CHECKED, Checked
from spareflow.baselines.rules.python_rule import Rule
from spareflow.baselines.rules.rollout import ROLLOUT, Rollout
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import find_code
from spareflow.envs.network.policy import Policy
from spareflow.policies.policy_file import DESCRIPTION, WEIGHTS, read_policy

PRETRAINED = "pretrained"
# With their folders in the package.
SHIPPED = {PRETRAINED: "2", "pretrained-1": "1", "pretrained-field": "field", "index": "index"}
CODE_MARK = "::"  # between a run's folder and each name of the user's code that it needs
OWN_RULE = "rule" + CODE_MARK  # before the name of a function

PolicyLike = str | Path | Policy


def load_policy(source: str | Path, network: type | str | None = None, feature: Any = None) -> Policy:
    """Find a policy, for `evaluate` and `recommend`. Loading one runs no code that you do not name.

    Args:
        source: A rule's name, `pretrained`, `pretrained-field`, or a run's folder. A name wins over a folder
            of that name: write `./nora` for the folder. With `checked:` in front, it makes only the laterals
            that are estimated to pay. With `rollout:` in front, it tests each of its shipments by simulation.
            `rule::my_module.decide` compiles that function as a `Rule`.
        network: For a run that trained a network or an encoder of your own, its class, or the name to import
            that by. Wherever a policy is named, `runs/a::my_module.Net` does the same.
        feature: Likewise the function of a feature of your own. A run that needs both is
            `runs/a::my_module.Net::my_module.feature`.

    Returns:
        The policy, whose `name` is `source` as it was given.

    Raises:
        InputError: There is no such policy, or its files are damaged or from a newer release.

    Examples:
        >>> spareflow.load_policy("pretrained")
        <policy pretrained>
    """
    if isinstance(source, str) and source.startswith(CHECKED):
        return Checked(load_policy(source.removeprefix(CHECKED), network, feature))
    if isinstance(source, str) and (named := ROLLOUT.fullmatch(source)):
        futures = None if named["futures"] is None else int(named["futures"])
        return Rollout(load_policy(named["policy"], network, feature), futures)
    if isinstance(source, str) and network is None and feature is None:
        if source in RULES:
            return RULES[source]
        if source.startswith(OWN_RULE):
            return Rule(find_code(source.removeprefix(OWN_RULE)), source, compiled=True)
    return load_learned(source, network=network, feature=feature)


def as_policy(source: PolicyLike) -> Policy:
    if not isinstance(source, PolicyLike):
        hint = "; wrap a function in spareflow.Rule" if callable(source) else ""
        raise InputError(f"a policy is a name, a folder or a Policy, not {source!r}{hint}")
    return source if isinstance(source, Policy) else load_policy(source)


def load_learned(
    source: str | Path,
    rules: tuple[str, ...] = tuple(RULES),
    name: str | None = None,
    network: Any = None,
    feature: Any = None,
) -> LearnedPolicy:
    """Load a shipped policy or a run's. If there is none, the error lists `rules` as further choices."""
    text, names = split_code(source)
    folder = find_folder(source if not names else text, rules)
    for code in map(find_code, names):
        if isinstance(code, type):
            network = network or code
        else:
            feature = feature or code
    network = find_code(network) if isinstance(network, str) else network
    return read_policy(folder, name or str(source), network, feature)


def find_folder(source: str | Path, rules: tuple[str, ...]) -> Path:
    """The folder of a shipped policy or of one run."""
    if isinstance(source, str) and source in SHIPPED:
        return Path(__file__).parent / "pretrained" / SHIPPED[source]
    path = Path(source).expanduser()
    if path.name in (DESCRIPTION, WEIGHTS) and path.is_file():
        path = path.parent
    if not path.is_dir():
        names = ", ".join([*rules, *SHIPPED])
        raise InputError(f"no policy {str(source)!r}: it is not a run's folder, nor one of {names}")
    if runs := runs_in(path):
        raise InputError(f"{path} holds {len(runs)} runs; name one, such as {runs[0]}")
    return path


def runs_in(folder: Path) -> list[Path]:
    """The runs inside a folder of seeds or trials, in numerical order. A run itself holds none."""
    if not os.path.isdir(folder) or (folder / DESCRIPTION).exists():  # noqa: PTH112 - safe for overlong names
        return []
    runs = [path.parent for path in folder.glob(f"[!.]*/{DESCRIPTION}")]
    return sorted(runs, key=lambda run: (len(run.name), run.name))


def split_code(source: str | Path) -> tuple[str, list[str]]:
    """Split `runs/a::my_module.Net` into the folder and the names of the user's code, if there are any."""
    folder, names = str(source), list[str]()
    while CODE_MARK in folder and not Path(folder).expanduser().exists():
        folder, _, name = folder.rpartition(CODE_MARK)
        names.insert(0, name)
    return folder, names
