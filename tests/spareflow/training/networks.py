"""Networks as a user would write them."""

from torch import nn


class Net(nn.Sequential):
    def __init__(self, observation_size, action_count, width=16):
        super().__init__(
            nn.Linear(observation_size, width),
            nn.BatchNorm1d(width),
            nn.Tanh(),
            nn.Dropout(0.1),
            nn.Linear(width, action_count),
        )


class LikeOurs(nn.Sequential):
    """The flat network, so that compiled code can check what torch does."""

    def __init__(self, observation_size, action_count):
        super().__init__(nn.Linear(observation_size, 16), nn.LeakyReLU(), nn.Linear(16, action_count))


class OneScore(nn.Linear):
    def __init__(self, observation_size, action_count):
        super().__init__(observation_size, 1)
