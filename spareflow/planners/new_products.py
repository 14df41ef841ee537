"""Base stocks for one warehouse when failure rates are only guessed.

The model is that of Doumen, Service stock decisions for new product introductions (2017).
"""

from spareflow.baselines.planners.new_products import *  # noqa: F403
from spareflow.baselines.planners.new_products import __all__ as __all__
