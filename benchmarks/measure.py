"""Time whole processes."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    cpu_s: float
    peak_gb: float
    output: str


def process(command: Sequence[object], environment: dict[str, str] | None = None) -> Usage:
    """Run a command, and return its user plus system time and its peak resident memory."""
    with tempfile.TemporaryFile("w+") as output:
        child = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=os.environ | (environment or {})
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        printed = output.read()
    if child.returncode:
        sys.exit(f"{command} failed:\n{printed[-2000:]}")
    return Usage(
        usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), printed
    )


def cloakride(*arguments: object, environment: dict[str, str] | None = None) -> Usage:
    return process([sys.executable, "-P", "-m", "cloakride.cli", *arguments], environment)


def simulate(*arguments: object, environment: dict[str, str] | None = None) -> Usage:
    """Time `cloakride run`. The output is its served share."""
    with tempfile.TemporaryDirectory() as folder:
        usage = cloakride("run", *arguments, "--out", Path(folder, "run"), environment=environment)
        served = json.loads(Path(folder, "run/summary.json").read_text())["served_share"]
    return usage._replace(output=f"{served:.1%}")


def sets(**values: object) -> list[str]:
    return [part for key, value in values.items() for part in ("--set", f"{key.replace('__', '.')}={value}")]
