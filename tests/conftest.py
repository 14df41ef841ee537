"""What every test process shares. Nothing here may import NumPy or torch, which read the variables once."""

import gc
import os

# Idle threads of torch and BLAS spin. Beside another busy process, that makes small products 20 times slower.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_WAIT_POLICY="passive")

gc.set_threshold(50_000)  # compiling makes millions of objects that live on


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay, and need not be searched for cycles again


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no worker ends on a long one while the other is idle."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)
