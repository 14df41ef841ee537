"""The one interface of rules and learned policies."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from spareflow.envs.network.scenario import Network, Scenario


class Policy(ABC):
    """Decides the routine shipments of one SKU from its stock. What can be evaluated can be served."""

    name: str
    needs_history: bool = False  # if so, it cannot answer from a snapshot
    is_compiled: bool = True
    takes_batches: bool = False  # if so, `compile` gives an `Observer`

    @abstractmethod
    def compile(self, network: Network) -> Any:
        """An object with `choose_shipment(world)`, for one thread. If compiled, it is a NamedTuple."""

    def brain(self, network: Network) -> Any:
        """The released name of `compile`."""
        return self.compile(network)

    def unfamiliar(self, scenario: Scenario) -> dict[int, str]:
        """The rows of the SKUs that lie outside what the policy was trained on, each with the reason."""
        return {}

    def runner(self, loop: Any) -> Callable[..., Any]:
        """A kernel that calls `choose_shipment`, in the form that can call what `compile` returns."""
        return loop if self.is_compiled else loop.py_func

    def __repr__(self) -> str:
        return f"<policy {self.name}>"
