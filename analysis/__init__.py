"""From run folders to numbers and pictures. Each function takes a folder, a Run or a Study."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..common.old_paths import old_attributes
from .agents import driver_day, passenger_day
from .breakdowns import by_hour, retention, who_pays
from .comparison import differences, means
from .export import export_csv, export_geojson
from .privacy.audit import audit
from .privacy.tradeoff import frontier
from .regrets import regret
from .settlement import resettle, strategies

if TYPE_CHECKING:
    from . import figures
    from .paper.repeat import repeat_paper
    from .report.page import write_report

__all__ = [
    "audit",
    "by_hour",
    "differences",
    "driver_day",
    "export_csv",
    "export_geojson",
    "figures",
    "frontier",
    "means",
    "passenger_day",
    "regret",
    "repeat_paper",
    "resettle",
    "retention",
    "strategies",
    "who_pays",
    "write_report",
]
_DRAWING = {"repeat_paper": ".paper.repeat", "write_report": ".report.page"}


def __getattr__(name: str) -> Any:
    """Import Matplotlib only for what draws."""
    if name == "figures":
        return import_module(".figures", __name__)
    if name in _DRAWING:
        return getattr(import_module(_DRAWING[name], __name__), name)
    return old_attributes(__name__)(name)
