"""Refusing work that cannot fit in this machine's memory."""

from __future__ import annotations

import ctypes
import os
import sys
from pathlib import Path

from .errors import ThalwegError

_USABLE = 0.75  # the rest is left to QGIS and the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    """The bytes that one job may take."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        total = kilobytes.value * 1024 if known else 8 * 10**9
    else:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        for limit in map(Path, _CONTAINER_LIMITS):
            text = limit.read_text().strip() if os.access(limit, os.R_OK) else ""
            if text.isdigit():
                total = min(total, int(text))
    return int(total * _USABLE)


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Refuse a `job` ("Fitting 90,000 sites") that needs more bytes than there are."""
    usable = usable_memory()
    if needed > usable:
        raise ThalwegError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory and this computer can spare "
            f"{usable / 1e9:,.1f} GB; {remedy}."
        )
