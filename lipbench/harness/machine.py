"""This machine, described by what it is made of and never by its name."""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil


def describe_machine() -> dict[str, Any]:
    return {
        "cpu": _processor(),
        "cores": os.cpu_count() or 1,
        "os": f"{platform.system()} {platform.machine()}",
        "memory": size_text(psutil.virtual_memory().total),
    }


def machine_name(machine: dict[str, Any]) -> str:
    """Machines of one name are alike enough for their times to be compared."""
    return f"{machine['cpu']}, {machine['cores']} cores, {machine['os']}" if machine else ""


def unlike_machines(names: Collection[str]) -> list[str]:
    """The notice that is due, if any."""
    notice = (
        f"times come from {len(names)} unlike machines ({'; '.join(sorted(names))}): "
        "compare seconds only within one, or measure afresh; counts are not affected"
    )
    return [notice] if len(names) > 1 else []


def usable_cores() -> int:
    """Physical cores only: two runs on the threads of one core would slow each other."""
    logical = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else logical
    cores = allowed * (psutil.cpu_count(logical=False) or logical) // logical
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, quota // period)
    return max(cores, 1)


def size_text(size: float) -> str:
    unit, name = (1e12, "TB") if size >= 1e12 else (1e9, "GB") if size >= 1e9 else (1e6, "MB")
    return f"{size / unit:,.1f}".removesuffix(".0") + f" {name}"


def _processor() -> str:
    with suppress(OSError):
        if sys.platform == "darwin":
            query = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(query, capture_output=True, text=True).stdout.strip()
        text = Path("/proc/cpuinfo").read_text()
        if found := re.search(r"^model name\s*:(.+)", text, re.MULTILINE):
            return " ".join(found[1].split())
        if found := re.search(r"^CPU part\s*:\s*(.+)", text, re.MULTILINE):
            return f"ARM part {found[1]}"
    return platform.processor() or "unknown processor"
