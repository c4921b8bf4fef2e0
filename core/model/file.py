"""The model file: JSON, read as a stranger's and checked value by value."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ThalwegError
from ..files import write_text
from .covariance import Covariance, check_value
from .mean import Mean
from .record import (
    METHODS,
    PRIOR_KINDS,
    PSEUDO_FAMILIES,
    Estimate,
    Fingerprint,
    Model,
    Observations,
    Prior,
    Summary,
)
from .solvers import SOLVERS

FORMAT, VERSION = "thalweg-model", 1
LARGEST_FILE = 500_000_000


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write `model`, all or nothing."""
    content = {"format": FORMAT, "version": VERSION, **_plain(model)}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for key, value in content.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Whatever it holds, the outcome is a valid model or a `ThalwegError`."""
    content = _read(Path(path))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ThalwegError(
            f"{path} is not a Thalweg model; choose a file made by 'Fit model' or 'Define model'."
        )
    if content.get("version") != VERSION:
        raise ThalwegError(
            f"{path} is not in version {VERSION} of the model format; update Thalweg to open it."
        )
    try:
        return _checked(_model(_Node(content, "")))
    except ThalwegError as error:
        reason = " ".join(str(error).split(";")[0].split())[:200]
        raise ThalwegError(
            f"The model file {path} is damaged ({reason[0].lower()}{reason[1:]}); "
            "fit or define the model again."
        ) from None


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity: both are null."""
    if is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        finite = value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all())
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _read(path: Path) -> Any:
    try:
        if not path.is_file():
            raise ThalwegError(f"There is no model file {path}; choose one that exists.")
        if path.stat().st_size > LARGEST_FILE:
            raise ThalwegError(
                f"{path} is over {LARGEST_FILE / 1e6:.0f} MB, the limit for a model; "
                "choose another file."
            )
        return json.loads(path.read_bytes())
    except OSError as error:
        raise ThalwegError(f"Cannot read {path} ({error.strerror}); choose another file.") from None
    except (ValueError, RecursionError):
        return None


class _Node:
    """A JSON value that is handed out only as the type that is asked for."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def require(self, condition: Any) -> None:
        if not condition:
            raise ThalwegError(f"'{self.place}' is missing or not valid")

    def of_type(self, *types: type) -> Any:
        self.require(type(self.value) in types)
        return self.value

    def __getitem__(self, key: str) -> _Node:
        return _Node(self.of_type(dict).get(key), f"{self.place}.{key}".lstrip("."))

    def items(self) -> list[tuple[str, _Node]]:
        return [(_Node(key, self.place).text(), self[key]) for key in self.of_type(dict)]

    def elements(self) -> list[_Node]:
        return [_Node(item, self.place) for item in self.of_type(list)]

    def text(self, *options: str) -> str:
        text = self.of_type(str)
        # JSON can spell lone surrogates, which no encoder takes.
        self.require(text.encode(errors="replace").decode() == text)
        self.require(not options or text in options)
        return str(text)

    def optional_text(self) -> str | None:
        return None if self.value is None else self.text()

    def texts(self) -> tuple[str, ...]:
        return tuple(item.text() for item in self.elements())

    def number(self, absent: float | None = None) -> float:
        if self.value is None and absent is not None:
            return absent
        self.require(abs(self.of_type(int, float)) < 1e300)
        return float(self.value)

    def array(self, length: int, whole: bool = False) -> np.ndarray:
        items = self.of_type(list)
        types, largest = ({int}, 2**62) if whole else ({int, float}, 1e300)
        self.require(len(items) == length and set(map(type, items)) <= types)
        self.require(all(abs(item) < largest for item in items))
        return np.array(items, dtype=np.int64 if whole else float)

    def square(self) -> np.ndarray:
        rows = self.elements()
        return np.array([row.array(len(rows)) for row in rows])


def _model(root: _Node) -> Model:
    return Model(
        _covariance(root["covariance"]),
        _mean(root["mean"]),
        root["family"].text(),
        {name: _estimate(node) for name, node in root["estimates"].items()},
        tuple(map(_estimate, root["coefficients"].elements())),
        {name: _prior(node) for name, node in root["priors"].items()},
        root["response"].optional_text(),
        root["trials"].optional_text(),
        root["pseudo"].of_type(bool),
        None if root["observations"].value is None else _observations(root["observations"]),
        None if root["summary"].value is None else _summary(root["summary"]),
    )


def _covariance(node: _Node) -> Covariance:
    return Covariance(
        node["tailup"].text(),
        node["taildown"].text(),
        node["euclid"].text(),
        node["nugget"].of_type(bool),
        node["anisotropic"].of_type(bool),
        node["random"].texts(),
        node["partition"].optional_text(),
    )


def _mean(node: _Node) -> Mean:
    interactions = tuple(term.texts() for term in node["interactions"].elements())
    levels = {name: labels.texts() for name, labels in node["levels"].items()}
    node["interactions"].require(all(2 <= len(term) <= 20 for term in interactions))
    node["levels"].require(all(len(set(each)) == len(each) > 1 for each in levels.values()))
    covariates, categorical = node["covariates"].texts(), node["categorical"].texts()
    mean = Mean(covariates, categorical, interactions, node["offset"].optional_text(), levels)
    mean.check_size()
    return mean


def _estimate(node: _Node) -> Estimate:
    se, bound = node["se"].number(math.nan), node["bound"].text("", "lower", "upper")
    node["se"].require(not se < 0)
    return Estimate(node["value"].number(), se, node["fixed"].of_type(bool), bound)


def _prior(node: _Node) -> Prior:
    kind = node["kind"].text(*PRIOR_KINDS)
    # What is left open is scaled to the network when a design is made.
    centre, spread = (node[name].number(math.nan) for name in ("centre", "spread"))
    low, high = node["low"].number(-math.inf), node["high"].number(math.inf)
    node.require(low <= high and not spread < 0 and not (kind == "lognormal" and centre <= 0))
    return Prior(kind, centre, spread, low, high)


def _observations(node: _Node) -> Observations:
    count, network = len(node["pid"].of_type(list)), node["network"]
    fingerprint = Fingerprint(
        int(network["reaches"].number()),
        network["topology"].text(),
        network["lengths"].number(),
        network["shares"].number(),
    )
    ratio, points = node["ratio"].array(count), node["xy"].of_type(list)
    node["ratio"].require(count and np.all((ratio >= 0) & (ratio <= 1)))
    node["xy"].require(all(type(point) is list and len(point) == 2 for point in points))
    xy = _Node([x for point in points for x in point], node["xy"].place).array(2 * count)
    columns = {name: _column(column, count) for name, column in node["columns"].items()}
    pid, rid = (node[name].array(count, whole=True) for name in ("pid", "rid"))
    return Observations(fingerprint, pid, rid, ratio, xy.reshape(-1, 2), columns)


def _column(node: _Node, count: int) -> np.ndarray:
    node.require(len(node.of_type(list)) == count)
    if type(node.value[0]) is not str:
        return node.array(count)
    labels = node.texts()
    node.require(all(label.strip() for label in labels))
    return np.array(labels, dtype=object)


def _summary(node: _Node) -> Summary:
    return Summary(
        node["method"].text(*METHODS),
        node["m2ll"].number(),
        node["aic"].number(math.nan),
        node["solver"].text(*SOLVERS),
        node["coefficient_covariance"].square(),
        node["information"].square(),
        {name: value.number() for name, value in node["range_caps"].items()},
        node["converged"].of_type(bool),
        {name: value.number(math.nan) for name, value in node["statistics"].items()},
        node["notes"].texts(),
    )


def _checked(model: Model) -> Model:
    """Refuse parts that are each well formed but do not belong together."""

    def require(place: str, condition: bool) -> None:
        _Node(None, place).require(condition)

    names = set(model.names)
    require("estimates", set(model.estimates) <= names)
    require("priors", set(model.priors) <= names)
    require("pseudo", not model.pseudo or model.family in PSEUDO_FAMILIES)
    for name, estimate in model.estimates.items():
        check_value(name, estimate.value)
    require("summary", (model.summary is None) == (model.observations is None))
    if model.observations is not None and model.summary is not None:
        require("summary", len(model.summary.coefficient_covariance) == len(model.coefficients))
        require("summary.information", len(model.summary.information) == len(names))
        require("response", bool(model.response))
        require("estimates", set(model.estimates) == names)
        require("coefficients", len(model.coefficients) == len(model.mean.names))
        require("observations.columns", set(model.fields) <= set(model.observations.columns))
    return model
