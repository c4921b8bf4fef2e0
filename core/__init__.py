"""The mathematics of Thalweg and its Python API. It needs numpy, scipy and networkx alone.

The public names are those in `__all__`, here and in `network`, `model`, `design`, `survey` and
`tables`.
"""

from .errors import Cancelled, ThalwegError, ThalwegWarning
from .example import example_river
from .progress import Progress

__all__ = ["Cancelled", "Progress", "ThalwegError", "ThalwegWarning", "example_river"]
