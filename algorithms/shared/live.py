"""What passes between a running algorithm and the dock, beyond progress and messages."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal

from .job import Job
from .plane import Plane


class LiveFeedback(QgsProcessingFeedback):
    """The feedback of a caller that draws a search as it goes, and may end it early."""

    improved = pyqtSignal(object, object)
    """The places of the best design so far, as an (n, 2) array of metres, and their `Plane`."""

    stopping = False


def show_design(job: Job, plane: Plane, xy: np.ndarray) -> None:
    """Offer the new sites (metres) of the best design so far. Call it from any thread."""
    feedback: Any = job.feedback
    if isinstance(feedback, LiveFeedback):
        # Not reprojected here: QGIS crashes when a Python thread that has used a CRS ends.
        feedback.improved.emit(xy, plane)


def should_stop(job: Job) -> bool:
    """Whether to end the search and write the best design so far. Cancel writes nothing."""
    feedback: Any = job.feedback
    return isinstance(feedback, LiveFeedback) and feedback.stopping
