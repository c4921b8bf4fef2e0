"""What the dock keeps in the QGIS project, as JSON with a format version."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from qgis.core import QgsProject

from ..algorithms.shared.resources import tr
from ..core.errors import ThalwegError

FORMAT = 1
_ENTRY = ("Thalweg", "dock")


@dataclass
class Outcome:
    """What a step said when it last ran."""

    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    stale: bool = False
    """An earlier step has run since."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What later steps need to know of the run."""


@dataclass
class State:
    step: str = ""
    choices: dict[str, Any] = field(default_factory=dict)
    """The value of each control. Whoever reads one checks its type."""
    layers: dict[str, str] = field(default_factory=dict)
    """The layer id of each result on the map, by role."""
    files: dict[str, str] = field(default_factory=dict)
    """The attachment identifier of each other result, by role."""
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    draft: dict[str, Any] = field(default_factory=dict)
    """The changes that were made to the plan by hand."""

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> State:
        try:
            saved = _of(dict, json.loads(text))
            if _of(int, saved["format"]) > FORMAT:
                raise ThalwegError(
                    tr(
                        "This project was saved by a newer Thalweg, so the panel starts empty; "
                        "its layers are untouched, and updating the plugin brings the steps back."
                    )
                )
            return cls(
                _of(str, saved["step"]),
                _of(dict, saved["choices"]),
                _texts(saved["layers"]),
                _texts(saved["files"]),
                {key: _outcome(item) for key, item in _of(dict, saved["outcomes"]).items()},
                _of(dict, saved["draft"]),
            )
        except (KeyError, TypeError, ValueError, RecursionError):
            raise ThalwegError(
                tr(
                    "The steps saved in this project are damaged, so the panel starts empty; "
                    "its layers are untouched, and you can run the steps again."
                )
            ) from None


def has_state(project: QgsProject) -> bool:
    return bool(project.readEntry(*_ENTRY)[0])


def read_state(project: QgsProject) -> State:
    text = project.readEntry(*_ENTRY)[0]
    return State.from_json(text) if text else State()


def write_state(project: QgsProject, state: State) -> None:
    text = state.to_json()
    if text != project.readEntry(*_ENTRY)[0]:
        project.writeEntry(*_ENTRY, text)


def _of(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(value)
    return value


def _texts(saved: Any) -> dict[str, str]:
    return {key: _of(str, value) for key, value in _of(dict, saved).items()}


def _outcome(saved: Any) -> Outcome:
    warnings = [_of(str, text) for text in _of(list, saved["warnings"])]
    summary, stale = _of(str, saved["summary"]), _of(bool, saved["stale"])
    return Outcome(summary, warnings, stale, _of(dict, saved["facts"]))
