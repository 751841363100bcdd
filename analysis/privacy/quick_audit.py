"""The small audit from which the terminal and the report say how private a run was."""

import logging
from weakref import WeakKeyDictionary

from ...sim import Run
from ...sim.records.earlier_formats import complete_trips
from ..progress import Progress
from .caveats import caveats
from .run_audit import Summary, audit, saved_summary

SAMPLE = 240  # With cloaks of the default size, this places a mean error to within some 12 m.
_log = logging.getLogger("cloakride")
_known: WeakKeyDictionary[Run, Summary] = WeakKeyDictionary()


def glance(run: Run, progress: Progress | None = None) -> Summary | None:
    """Return a saved audit of the run, or else a small new one. A run that hides nobody has none."""
    if run.is_oracle:
        return None
    trips = complete_trips(run.measured.trips)
    is_hidden = trips.is_private & ((trips.cloak_area_km2 > 0) | run.scenario.privacy.uses_stops)
    if not (trips.first_batch.notna() & is_hidden).any():
        return None
    if saved := saved_summary(run, SAMPLE):
        for caveat in caveats(run):  # A new audit warns of these by itself.
            _log.warning("%s", caveat)
        return saved
    if run not in _known:
        _known[run] = audit(run, sample=SAMPLE, progress=progress).summary
    return _known[run] if _known[run]["cloak"]["requests"] else None
