"""Training on a small problem of the user's own."""

from functools import partial

from spareflow.envs.core.user_code import UserCode
from spareflow.envs.single_item.own_problem import OwnProblem
from spareflow.tasks.task import SmallTask


def build(code: UserCode) -> SmallTask:
    problem = OwnProblem(code)
    rules = {name: partial(problem.rule, name) for name in problem.stated.rules}
    optimum, unit = problem.stated.optimum, problem.stated.cost_unit
    return SmallTask(f"own:{code.bare_name}", problem, dict(rules), lambda: optimum, unit)
