import numpy as np
import pytest

from spareflow.agents.in_turn import InTurn
from spareflow.agents.learner import Learner


class Noting(Learner):
    """Its model is the progress that it and those before it have been told."""

    def __init__(self, seen):
        self.seen = list(seen)

    def improve(self, progress):
        self.rounds, self.steps = self.rounds + 1, self.steps + 10
        self.seen.append(progress)
        return {"round": self.rounds}

    def model(self):
        return self.seen

    def state(self):
        return {"seen": np.array(self.seen)}

    def restore(self, state):
        self.seen = state["seen"].tolist()


@pytest.mark.parametrize("stop", range(5))
def test_each_gets_a_whole_schedule_wherever_the_run_is_resumed(stop):
    learner, rounds = InTurn(Noting([]), 0.5, Noting), []
    # The last is of a finished run whose budget was raised.
    for number, progress in enumerate([0.0, 0.25, 0.5, 0.75, 0.25]):
        if number == stop:
            earlier, learner = learner, InTurn(Noting([]), 0.5, Noting)
            learner.steps, learner.rounds = earlier.steps, earlier.rounds
            learner.restore(earlier.state())
        rounds.append(learner.improve(progress)["round"])
    assert learner.model() == [0.0, 0.5, 0.0, 0.5, 0.0]
    assert (rounds, learner.rounds, learner.steps) == ([1, 2, 1, 2, 3], 5, 50)
