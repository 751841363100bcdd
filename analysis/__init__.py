"""From run folders to numbers and pictures. Each function takes a folder, a Run or a Study."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from ..common.old_paths import old_attributes

if TYPE_CHECKING:
    from . import figures
    from .between_runs.break_even import break_even_fees
    from .between_runs.comparison import differences, means
    from .export import export_csv, export_geojson
    from .paper.repeat import repeat_paper
    from .privacy.attack_measures import attack_measure
    from .privacy.run_audit import audit
    from .privacy.schemes import compare_schemes
    from .privacy.tradeoff import frontier
    from .report.page import write_report
    from .within_run.agent_days import driver_day, passenger_day
    from .within_run.breakdowns import by_hour, retention
    from .within_run.lies import lying
    from .within_run.payers import who_pays
    from .within_run.regrets import regret
    from .within_run.settlement import resettle, strategies

__all__ = [
    "attack_measure",
    "audit",
    "break_even_fees",
    "by_hour",
    "compare_schemes",
    "differences",
    "driver_day",
    "export_csv",
    "export_geojson",
    "figures",
    "frontier",
    "lying",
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
_HOMES = {
    "attack_measure": ".privacy.attack_measures",
    "audit": ".privacy.run_audit",
    "break_even_fees": ".between_runs.break_even",
    "by_hour": ".within_run.breakdowns",
    "compare_schemes": ".privacy.schemes",
    "differences": ".between_runs.comparison",
    "driver_day": ".within_run.agent_days",
    "export_csv": ".export",
    "export_geojson": ".export",
    "frontier": ".privacy.tradeoff",
    "lying": ".within_run.lies",
    "means": ".between_runs.comparison",
    "passenger_day": ".within_run.agent_days",
    "regret": ".within_run.regrets",
    "repeat_paper": ".paper.repeat",
    "resettle": ".within_run.settlement",
    "retention": ".within_run.breakdowns",
    "strategies": ".within_run.settlement",
    "who_pays": ".within_run.payers",
    "write_report": ".report.page",
}


def __getattr__(name: str) -> Any:
    """Import a function or a module when it is first asked for, so that nobody waits for Matplotlib or the attacks."""
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in {module.name for module in iter_modules(__path__)}:
        return import_module(f".{name}", __name__)
    return old_attributes(__name__)(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
