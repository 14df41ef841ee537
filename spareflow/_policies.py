"""Finding a policy by name or by folder."""

from pathlib import Path

from spareflow._policy_file import DESCRIPTION, WEIGHTS, read_policy
from spareflow.agents.policy import LearnedPolicy
from spareflow.baselines.rules import RULES
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.policy import Policy

PRETRAINED = "pretrained"

PolicyLike = str | Path | Policy


def load_policy(source: str | Path) -> Policy:
    """Find a policy, for `evaluate` and `recommend`. Loading one runs no code.

    Args:
        source: A rule's name, `pretrained`, or a run's folder. A name wins over a folder of that name:
            write `./nora` for the folder.

    Returns:
        The policy, whose `name` is `source` as it was given.

    Raises:
        InputError: There is no such policy, or its files are damaged or from a newer release.

    Examples:
        >>> spareflow.load_policy("pretrained")
        <policy pretrained>
    """
    return RULES[source] if isinstance(source, str) and source in RULES else load_learned(source)


def as_policy(source: PolicyLike) -> Policy:
    if not isinstance(source, PolicyLike):
        hint = "; wrap a function in spareflow.Rule" if callable(source) else ""
        raise InputError(f"a policy is a name, a folder or a Policy, not {source!r}{hint}")
    return source if isinstance(source, Policy) else load_policy(source)


def load_learned(
    source: str | Path, rules: tuple[str, ...] = tuple(RULES), name: str | None = None
) -> LearnedPolicy:
    """`rules` are the other names that the user could have meant."""
    if source == PRETRAINED:
        return read_policy(Path(__file__).parent / "_pretrained", PRETRAINED)
    path = Path(source).expanduser()
    if path.name in (DESCRIPTION, WEIGHTS) and path.is_file():
        path = path.parent
    if not path.is_dir():
        names = ", ".join([*rules, PRETRAINED])
        raise InputError(f"no policy {str(source)!r}: it is not a run's folder, nor one of {names}")
    return read_policy(path, name or str(source))
