"""The mathematics of Thalweg and its Python API. It needs numpy, scipy and networkx alone.

The public names are those in `__all__`, here and in `network`, `model`, `design`, `survey`,
`tables` and `example`.
"""

from .errors import Cancelled, ThalwegError, ThalwegWarning
from .progress import Progress

__all__ = ["Cancelled", "Progress", "ThalwegError", "ThalwegWarning"]
