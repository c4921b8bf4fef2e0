"""Short spellings of Processing parameters. Each takes a name, a label and a line of help."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ...core.seeds import LARGEST_SEED
from .resources import tr

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLE = QgsProcessing.SourceType.TypeVector


def described(definition: Definition, about: str) -> Definition:
    """Add the help of a parameter that has no short spelling here."""
    definition.setHelp(tr(about))
    return definition


def advanced(*definitions: Definition) -> Sequence[Definition]:
    """Move parameters under the dialog's Advanced heading."""
    for definition in definitions:
        definition.setFlags(definition.flags() | Definition.Flag.FlagAdvanced)
    return definitions


def source(name: str, label: str, about: str, *kinds: Any, optional: bool = False) -> Definition:
    """A layer of one of `kinds`: POINTS, LINES, POLYGONS or TABLE."""
    return described(
        QgsProcessingParameterFeatureSource(name, tr(label), list(kinds), optional=optional), about
    )


def network() -> Definition:
    about = "The output of 'Build network' or 'Import .ssn folder'."
    return source("NETWORK", "Network", about, LINES)


def field(
    name: str,
    label: str,
    about: str,
    layer: str,
    *,
    numeric: bool = False,
    several: bool = False,
    optional: bool = False,
) -> Definition:
    """One or `several` fields of the parameter `layer`."""
    types = QgsProcessingParameterField.DataType
    definition = QgsProcessingParameterField(
        name, tr(label), None, layer, types.Numeric if numeric else types.Any, several, optional
    )
    return described(definition, about)


def number(
    name: str,
    label: str,
    about: str,
    default: float | None = None,
    *,
    whole: bool = False,
    least: float | None = None,
    most: float | None = None,
    required: bool = False,
) -> Definition:
    """A number that may be left empty unless `required`. `Job.number` enforces the bounds."""
    types = QgsProcessingParameterNumber.Type
    definition = QgsProcessingParameterNumber(
        name, tr(label), types.Integer if whole else types.Double, default, not required
    )
    if least is not None:
        definition.setMinimum(least)
    if most is not None:
        definition.setMaximum(most)
    return described(definition, about)


def seed() -> Definition:
    about = "The same seed gives the same result. Left empty, a seed is drawn and reported."
    return number("SEED", "Random seed", about, whole=True, least=0, most=LARGEST_SEED)


def choice(
    name: str, label: str, about: str, options: Iterable[str], default: Any, several: bool = False
) -> Definition:
    """One or `several` of `options`, given as strings."""
    definition = QgsProcessingParameterEnum(
        name, tr(label), list(options), several, default, several, usesStaticStrings=True
    )
    return described(definition, about)


def flag(name: str, label: str, about: str, default: bool = False) -> Definition:
    return described(QgsProcessingParameterBoolean(name, tr(label), default), about)


def text(name: str, label: str, about: str, default: str | None = None) -> Definition:
    return described(QgsProcessingParameterString(name, tr(label), default, optional=True), about)


def file(name: str, label: str, about: str, kinds: str, *, optional: bool = False) -> Definition:
    """A file to read; `kinds` is a dialog filter such as "Tables (*.csv)"."""
    definition = QgsProcessingParameterFile(
        name, tr(label), optional=optional, fileFilter=f"{tr(kinds)};;{tr('All files (*.*)')}"
    )
    return described(definition, about)


def sink(
    name: str, label: str, about: str, kind: Any, *, optional: bool = False, create: bool = True
) -> Definition:
    """A layer to write. An `optional` one may be skipped, and is by default unless `create`."""
    definition = QgsProcessingParameterFeatureSink(name, tr(label), kind, None, optional, create)
    return described(definition, about)


def file_destination(
    name: str, label: str, about: str, kinds: str, *, optional: bool = False
) -> Definition:
    definition = QgsProcessingParameterFileDestination(name, tr(label), tr(kinds), None, optional)
    return described(definition, about)


def report(about: str) -> Definition:
    return file_destination("REPORT", "Report", about, "HTML files (*.html)", optional=True)


def number_result(name: str, label: str) -> QgsProcessingOutputNumber:
    return QgsProcessingOutputNumber(name, tr(label))
