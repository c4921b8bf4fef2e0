"""The parameters that state a model's structure, and the model file."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.errors import ThalwegError
from ...core.model.covariance import NONE, RANDOM, TITLES, Covariance, check_value
from ...core.model.families import FAMILIES, GAUSSIAN
from ...core.model.file import load_model, save_model
from ...core.model.kernels import KERNELS
from ...core.model.mean import Mean, parse_interactions
from ...core.model.record import Model
from . import parameters as p
from .job import Job

_FILES = "Thalweg models (*.json)"
_COMPONENTS = {
    "tailup": "Correlation between sites that water flows between, as for what drifts downstream.",
    "taildown": "Correlation along the streams in every direction, as for fish that swim upstream.",
    "euclid": "Correlation across the land, as for climate or geology.",
}


def model_file(about: str = "A model file from 'Fit model'.") -> p.Definition:
    return p.file("MODEL", "Model", about, _FILES)


def model_destination(about: str) -> p.Definition:
    keep = "Save it to a file of your own, so that you can pick it in the next dialog."
    return p.file_destination("MODEL", "Model", f"{about} {keep}", _FILES)


def read_model(job: Job, name: str = "MODEL") -> Model:
    return load_model(job.text(name) or "")


def write_model(job: Job, model: Model, name: str = "MODEL") -> None:
    job.progress.check()
    save_model(model, job.destination(name))


def family_choice() -> p.Definition:
    about = (
        "gaussian for measurements; binomial for presence or successes out of trials; poisson or "
        "nbinomial for counts; gamma or inverse_gaussian for skewed positive values; beta for "
        "proportions."
    )
    return p.choice("FAMILY", "Type of response", about, FAMILIES, GAUSSIAN)


def _fields(name: str, label: str, about: str, layer: str | None, several: bool) -> p.Definition:
    """Fields picked from `layer`, or typed where the algorithm has no layer."""
    if layer:
        return p.field(name, label, about, layer, several=several, optional=True)
    return p.text(name, label, about + " Separate field names with semicolons." * several)


def read_fields(job: Job, name: str) -> tuple[str, ...]:
    """The names in a field parameter, or typed or listed in a text parameter."""
    value = job.parameters.get(name)
    if job.algorithm.parameterDefinition(name).type() == "field":
        return tuple(job.fields(name))
    names = (
        value if isinstance(value, list) else (job.text(name) or "").replace(",", ";").split(";")
    )
    return tuple(str(field).strip() for field in names if str(field).strip())


def mean_definitions(layer: str | None) -> Sequence[p.Definition]:
    """COVARIATES and its advanced options, from the fields of the parameter `layer`."""
    about = "Fields that explain the response; text fields are categories."
    coded = "Numeric fields whose numbers only name categories, such as a land-use code."
    products = "Products of fields, separated by commas: ELEV * SLOPE, ELEV * ELEV."
    offset = "A field added to the mean as it is; for counts, the logarithm of the effort."
    return (
        _fields("COVARIATES", "Covariates", about, layer, True),
        *p.advanced(
            _fields("CATEGORICAL", "Numeric covariates that are categories", coded, layer, True),
            p.text("INTERACTIONS", "Interactions", products),
            _fields("OFFSET", "Offset", offset, layer, False),
        ),
    )


def read_mean(job: Job) -> Mean:
    return Mean(
        read_fields(job, "COVARIATES"),
        read_fields(job, "CATEGORICAL"),
        parse_interactions(job.text("INTERACTIONS") or ""),
        job.text("OFFSET"),
    )


def kernel_definitions() -> Sequence[p.Definition]:
    """TAILUP, TAILDOWN and EUCLID."""
    return [
        p.choice(
            name.upper(),
            f"{_capital(TITLES[name])} model",
            about,
            (NONE, *KERNELS[name]),
            NONE if name == "euclid" else "exponential",
        )
        for name, about in _COMPONENTS.items()
    ]


def grouping_definitions(layer: str | None) -> Sequence[p.Definition]:
    """RANDOM_EFFECTS and PARTITION."""
    random = "Fields whose groups share an effect, such as locID or year for repeated visits."
    partition = "Sites with different values of this field are taken as independent."
    return p.advanced(
        _fields("RANDOM_EFFECTS", "Random effects", random, layer, True),
        _fields("PARTITION", "Partition factor", partition, layer, False),
    )


def value_definitions(empty: str) -> Sequence[p.Definition]:
    """The numbers of the covariance; `empty` is a sentence on what leaving one empty means."""

    def number(name: str, label: str, about: str, most: float | None = None) -> p.Definition:
        return p.number(name, _capital(label), f"{about} {empty}", least=0, most=most)

    spatial = [
        number(f"{name.upper()}_{part}", f"{title} {label}", about)
        for name, title in TITLES.items()
        for part, label, about in (
            ("SILL", "partial sill", "The variance of this term."),
            ("RANGE", "range (m)", "The distance at which its correlation has faded."),
        )
    ]
    variances = f"One number per random effect, in order, separated by semicolons. {empty}"
    return (
        *spatial,
        number("NUGGET", "Nugget", "The variance that is independent between sites; 0 for none."),
        *p.advanced(
            p.flag("ANISOTROPY", "Anisotropy", "Lets the Euclidean range depend on direction."),
            number("EUCLID_AZIMUTH", "Anisotropy azimuth", "Degrees clockwise from north.", 360),
            number("EUCLID_RATIO", "Anisotropy ratio", "The shortest range over the longest.", 1),
            p.text("RANDOM_VARIANCES", "Variances of the random effects", variances),
            number("DISPERSION", "Dispersion", "For nbinomial, gamma, inverse_gaussian and beta."),
        ),
    )


def read_covariance(job: Job) -> tuple[Covariance, dict[str, float]]:
    """The structure, and the numbers that were given, `dispersion` among them.

    Needs FAMILY and the kernel, grouping and value definitions.
    """
    directed = job.given("EUCLID_AZIMUTH") or job.given("EUCLID_RATIO")
    covariance = Covariance(
        job.choice("TAILUP"),
        job.choice("TAILDOWN"),
        job.choice("EUCLID"),
        nugget=job.number("NUGGET") != 0,
        anisotropic=job.flag("ANISOTROPY") or directed,
        random=read_fields(job, "RANDOM_EFFECTS"),
        partition=job.text("PARTITION"),
    )
    names = Model(covariance, family=job.choice("FAMILY")).names
    numbers = [f"{name}_{part}" for name in KERNELS for part in ("sill", "range")]
    values = _random_variances(job, covariance)
    for name in (*numbers, "euclid_azimuth", "euclid_ratio", "nugget", "dispersion"):
        value = job.number(name.upper())
        if value is not None and name in names:
            values[name] = value
        elif value:
            job.progress.warn(
                f"'{job.label(name.upper())}' is ignored, as the model has no such term."
            )
    for name, value in values.items():
        check_value(name, value)
    return covariance, values


def _random_variances(job: Job, covariance: Covariance) -> dict[str, float]:
    text = job.text("RANDOM_VARIANCES")
    if text is None:
        return {}
    items = [item.strip() for item in text.split(";")]
    refusal = ThalwegError(
        f"'{text}' does not give the variances of the {len(covariance.random)} random effects; "
        "give one number or blank for each, separated by semicolons."
    )
    if len(items) != len(covariance.random):
        raise refusal
    try:
        return {RANDOM + name: float(x) for name, x in zip(covariance.random, items) if x}
    except ValueError:
        raise refusal from None


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
