"""Find the electrodes that start network bursts, in recordings and in simulations.

The public names are those listed in ``__init__.pyi``, here and in ``plot`` and ``simulators``.
Each is imported on first use, so that importing the package costs next to nothing.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
