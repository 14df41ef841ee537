"""Learned and rule-based shipping policies for spare-parts networks.

The names in `__init__.pyi` are the supported interface. They load on first use, to keep imports quick.
"""

import lazy_loader

from spareflow.io import garbage, interrupts
from spareflow.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if interrupts.is_command():
    interrupts.watch()
    garbage.collect_seldom()

from spareflow.tasks import gymnasium_ids  # noqa: E402 - Ctrl-C is watched before this slow import

gymnasium_ids.register()
