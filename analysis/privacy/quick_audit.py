"""The small audit from which the terminal and the report say how private a run was."""

import logging
from weakref import WeakKeyDictionary

from scipy.special import stdtrit

from ...sim import Run
from ..progress import Progress
from .caveats import caveats
from .run_audit import Summary, audit, saved_summary

SAMPLE = 240  # With cloaks of the default size, this places a mean error to within some 12 m.
_log = logging.getLogger("cloakride")
_known: WeakKeyDictionary[Run, Summary] = WeakKeyDictionary()


def glance(run: Run, progress: Progress | None = None) -> Summary | None:
    """Return a saved audit of the run, or else a small new one. A run in which nobody is cloaked has none."""
    if run.is_oracle:
        return None
    trips = run.measured.trips
    if not (trips.first_batch.notna() & (trips.cloak_area_km2 > 0)).any():
        return None
    if saved := saved_summary(run, SAMPLE):
        for caveat in caveats(run):  # A new audit warns of these by itself.
            _log.warning("%s", caveat)
        return saved
    if run not in _known:
        _known[run] = audit(run, sample=SAMPLE, progress=progress).summary
    return _known[run] if _known[run]["cloak"]["requests"] else None


def in_words(run: Run, audited: Summary | None) -> str:
    """Say how far off the provider's guess is, for three attackers of growing strength."""
    if audited is None:
        return "Nobody is cloaked in this run, so the provider knows every position."
    cloak, books, tracking = (_error(audited, attack) for attack in ("cloak", "combined", "tracking"))
    return (
        f"From the cloak alone, the provider's guess at a passenger's position is {cloak} off. "
        f"With its own books (the combined attack) it is {books} off. "
        f"If it also tracks its cars, it is {tracking} off, and names "
        f"{audited['tracking']['node_hit_share']:.0%} of the pick-up nodes. "
        f"These are means over {audited['cloak']['requests']:,} requests of seed {run.scenario.seed}, "
        "and a cleverer attacker may do better."
    )


def _error(audited: Summary, attack: str) -> str:
    mean_m, standard_error_m = audited[attack]["mean_error_m"], audited[attack]["standard_error_m"]
    if standard_error_m is None:
        return f"{mean_m:,.0f} m"
    reach_m = stdtrit(audited[attack]["requests"] - 1, 0.975) * standard_error_m
    return f"{mean_m:,.0f} m [{max(mean_m - reach_m, 0):,.0f}, {mean_m + reach_m:,.0f}]"
