"""Stream-network models: kernels, fitting, kriging, diagnostics and the model file."""

from .comparison import compare_models, select_model
from .covariance import Covariance
from .file import load_model, save_model
from .fitting import fit_model
from .kriging import block_krige, diagnose, krige
from .mean import Mean
from .record import Model
from .semivariogram import torgegram
from .simulation import simulate

__all__ = [
    "Covariance",
    "Mean",
    "Model",
    "block_krige",
    "compare_models",
    "diagnose",
    "fit_model",
    "krige",
    "load_model",
    "save_model",
    "select_model",
    "simulate",
    "torgegram",
]
