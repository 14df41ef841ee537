# The supported interface. `__init__.py` imports each name from here on first use.
from . import planners as planners
from .agents.ppo.vec_env import SB3VecEnv as SB3VecEnv
from .baselines.rules.python_rule import Rule as Rule
from .baselines.rules.python_rule import SkuState as SkuState
from .data.estimate import estimate as estimate
from .data.scenarios import load_scenario as load_scenario
from .envs.core.errors import InputError as InputError
from .envs.core.errors import InputWarning as InputWarning
from .envs.network.scenario import Scenario as Scenario
from .envs.network.user.cost import Event as Event
from .envs.single_item.own_problem import SmallProblem as SmallProblem
from .evaluation.backtest.call import backtest as backtest
from .evaluation.compare.call import evaluate as evaluate
from .evaluation.suite.call import benchmark as benchmark
from .io.tables.options import ReadOptions as ReadOptions
from .io.tables.tally import Tally as Tally
from .operations.morning.call import morning_run as morning_run
from .operations.morning.call import recommend as recommend
from .operations.morning.results import MorningRun as MorningRun
from .planning.call import plan as plan
from .planning.generated import generate as generate
from .planning.result import Plan as Plan
from .policies.env_policy import EnvPolicy as EnvPolicy
from .policies.loader import load_policy as load_policy
from .policies.onnx_export import export as export
from .tasks.gymnasium_ids import env_spec as env_spec
from .training.call import train as train

__version__: str
__all__: list[str]
