"""The table of utilities. Dialogs and the dock list what it holds."""

from __future__ import annotations

from dataclasses import replace

from ..errors import ThalwegError, listing
from . import fast, plain
from .expectation import Criterion
from .objective import Utility
from .refit import Refit
from .setup import Needs
from .spacing import Spacing

K = Criterion("predict everywhere", plain.summed_variance, fast.summed_variance, Needs("sum"))
K_MAX = Criterion(
    "leave no place badly predicted",
    plain.largest_variance,
    fast.largest_variance,
    Needs("each"),
    smoother=K,
)
D = Criterion(
    "estimate covariate effects",
    plain.coefficient_information,
    fast.coefficient_information,
    estimates=("coefficients",),
)
CP = Criterion(
    "learn how sites are correlated",
    plain.parameter_information,
    fast.parameter_information,
    Needs(slopes=True),
    ("parameters",),
)
CPD = Criterion(
    "estimate both covariate effects and correlation",
    plain.joint_information,
    fast.joint_information,
    Needs(slopes=True),
    ("coefficients", "parameters"),
)
EK = Criterion(
    "predict everywhere while learning the correlation",
    plain.summed_empirical_variance,
    fast.summed_empirical_variance,
    Needs("sum", slopes=True),
)
EK_MAX = Criterion(
    "leave no place badly predicted while learning the correlation",
    plain.largest_empirical_variance,
    fast.largest_empirical_variance,
    Needs("each", slopes=True),
    smoother=EK,
)
ED = Criterion(
    "estimate covariate effects while learning the correlation",
    plain.empirical_coefficient_information,
    fast.empirical_coefficient_information,
    Needs("coefficients", slopes=True),
    ("coefficients",),
)

UTILITIES: dict[str, Utility] = {
    "K": K,
    "D": D,
    "CP": CP,
    "CPD": CPD,
    "Kmax": K_MAX,
    "EK": EK,
    "EKmax": EK_MAX,
    "ED": ED,
    "GLMM": replace(K, purpose="predict counts or proportions", needs=Needs("sum", latent=True)),
    "EK-refit": Refit("predict everywhere, judged on simulated surveys", EK, K),
    "ED-refit": Refit("estimate covariate effects, judged on simulated surveys", ED, D),
    "CP-refit": Refit("learn the correlation, judged on simulated surveys", CP),
    "sequential-CP": replace(
        CP, purpose="add to what a fit knows of the correlation", sequential=True
    ),
    "sequential-D": replace(
        D, purpose="add to what a fit knows of covariate effects", sequential=True
    ),
    "sequential-ED": Refit(
        "add to what a fit knows of covariate effects, judged on simulated surveys",
        replace(ED, sequential=True),
        D,
    ),
    "maximin": Spacing("keep the closest two sites far apart along the stream", True, True),
    "maximin-euclidean": Spacing("keep the closest two sites far apart overland", False, True),
    "morris-mitchell": Spacing("spread sites evenly along the streams", True, False),
    "morris-mitchell-euclidean": Spacing("spread sites evenly over the land", False, False),
}


def utility_named(name: str | Utility) -> Utility:
    if isinstance(name, Utility):
        return name
    if name not in UTILITIES:
        raise ThalwegError(f"There is no utility '{name}'; choose one of {listing(UTILITIES, 30)}.")
    return UTILITIES[name]
