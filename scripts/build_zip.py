#!/usr/bin/env python3
"""Build the ZIP for QGIS: Plugins > Manage and Install Plugins > Install from ZIP."""

from __future__ import annotations

import argparse
import configparser
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "algorithms/**/*.py",
    "core/**/*.py",
    "plugin/**/*.py",
    "ui/**/*.py",
    "icons/*.svg",
    "i18n/*.qm",
    "models/*.model3",
    "docs/**/*.md",
    "docs/**/*.png",
)
# The plugin repository requires these; only whoever publishes can know them.
PUBLISHER_KEYS = ("email", "repository", "tracker", "homepage")


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    general = metadata["general"]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"thalweg-{general['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(file for pattern in CONTENTS for file in ROOT.glob(pattern)):
            archive.write(file, f"thalweg/{file.relative_to(ROOT).as_posix()}")
    empty = [key for key in PUBLISHER_KEYS if not general[key]]
    if empty:
        print(f"To publish it, first fill in {', '.join(empty)} in metadata.txt.")
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    print(build(parser.parse_args().folder))
