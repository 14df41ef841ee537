import pandas as pd
import pytest

from spareflow.envs.network.generator import Recipe, generate_scenario

STEADY = Recipe(sku_rate=(1e-6, 1e-4))  # no SKU is too slow to simulate or too busy for exact methods


@pytest.fixture(scope="session")
def small():
    return generate_scenario(4, 10, seed=1, recipe=STEADY)


@pytest.fixture
def groups(small):
    classes = (("gold", 1, 0.5, 1e5), ("basic", 3, 12.0, 3e3))
    rows = [(location, *terms) for location in small.network.locations for terms in classes]
    return pd.DataFrame(rows, columns=["location", "group", "share", "target_wait_hours", "penalty"])
