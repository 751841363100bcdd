"""Print a pip constraint that pins each dependency to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["cluster"]]:
    found = re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)
    if found is None:
        raise SystemExit(f"pyproject.toml gives no lowest version for {requirement}.")
    print(f"{found[1]}=={found[2]}")
