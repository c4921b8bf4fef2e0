"""Fitting and using stream-network models."""

from __future__ import annotations

from ..shared.algorithm import Algorithm
from .block_krige import BlockKrige
from .compare_models import CompareModels
from .fit_model import FitModel
from .krige import Krige
from .krige_streams import KrigeStreams
from .select_model import SelectModel
from .simulate import Simulate
from .torgegram import Torgegram

ALGORITHMS: tuple[type[Algorithm], ...] = (
    Torgegram,
    FitModel,
    SelectModel,
    CompareModels,
    Krige,
    KrigeStreams,
    BlockKrige,
    Simulate,
)
