"""What a benchmark's results say of the machine and the software that gave them."""

import json
import platform
import re
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import torch

from .. import __version__
from ..atomic import replacing

_PACKAGES = "torch", "numba", "numpy", "pyarrow", "nltk", "transformers"


def processor() -> str:
    """Its name. A virtual machine may give only the brand, so Linux's model numbers follow."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        known = dict(re.findall(r"(?m)^(.+?)\s*: (.+)", Path("/proc/cpuinfo").read_text()))
        if known.keys() >= {"model name", "cpu family", "model"}:
            return "{model name} (family {cpu family} model {model})".format_map(known)
    return platform.processor() or platform.machine()


def described(peers: Iterable[str] = ()) -> dict[str, Any]:
    """`peers` are further distributions whose versions matter. Absent ones are left out."""
    versions = {"python": platform.python_version()}
    for name in (*_PACKAGES, *peers, *["triton"] * torch.cuda.is_available()):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return {
        "version": __version__,
        "torch": torch.__version__,
        "machine": platform.machine(),
        "processor": processor(),
        "instructions": torch.backends.cpu.get_cpu_capability(),
        "threads": torch.get_num_threads(),
        "gpus": [torch.cuda.get_device_name(i) for i in range(torch.cuda.device_count())],
        "triton": versions.get("triton"),
        "versions": versions,
    }


def headline(about: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value}" for name, value in about.items() if value and name != "versions"
    )


def write_json(path: str | Path, results: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(results, indent=1).encode() + b"\n")
