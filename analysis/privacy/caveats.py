"""Reasons for which a run's audit may not mean what it seems to."""

from collections.abc import Iterable

from ...sim import Run
from ...sim.records.earlier_formats import complete_trips


def caveats(run: Run) -> list[str]:
    """Return a sentence for each that applies."""
    if run.is_oracle or not run.scenario.privacy.share:
        return []
    scenario, said = run.scenario, []
    replayed = run.manifest.get("replayed_cloaks")
    if scenario.privacy.meet == "stop":  # No pick-up cloak is sent.
        replayed = 0
    if replayed:
        said.append(
            f"{replayed:,} cloaks were replayed from the trip file, and how they were made is unknown. The attacks "
            "take them to be drawn by privacy.shape. If they were not, the errors mean nothing: a fixed shift scores "
            "well, and hides nobody. Give your mechanism as privacy.shape instead."
        )
    elif replayed is None and scenario.demand.file:
        said.append(
            "This folder does not record whether its cloaks were replayed from the trip file. If they were, the errors "
            "hold only if they were drawn as privacy.shape says."
        )
    places = run.manifest.get("places")
    if places is None and run.manifest.get("trip_format") == "Chicago":  # An older folder.
        places = "drawn" if scenario.demand.zones else "centres"
    if places == "centres":
        said.append(
            "The trips start and end at a few points, such as areas' centres, and not where people were, so this "
            "audit means little. Use trips with exact places, or set demand.zones to draw them within their areas."
        )
    elif places == "drawn":
        said.append(
            "The trips' places were drawn within their zones, afresh for each trip. The errors are those for drawn "
            "places, and mean little for real homes and habits."
        )
    if run.manifest.get("shows_stops") and scenario.privacy.meet != "stop":
        told = (
            "Those are meeting points, so it learns only who was there first."
            if scenario.privacy.meet == "cloak"
            else 'Door-to-door pick-ups are therefore exposed, whatever the cloak. privacy.meet = "stop" hides them.'
        )
        said.append(f"Cars were on offer while under way, which shows the provider their stops. {told}")
        if scenario.privacy.meet == "door" and _chose_without_a_match(run):
            said.append(
                "Some passengers chose among cars and were then not matched. The attacks do not use those choices, "
                "so they overstate the privacy of those requests."
            )
    own = [f"decisions.{name}" for name in ("refuse", "cancel", "report") if getattr(scenario.decisions, name)]
    if own:
        said.append(f"The attacks do not model your own {' or '.join(own)}, which may tell the provider more.")
    return said


def only_the_private(runs: Iterable[Run]) -> list[str]:
    """Say whose errors an audit gives, if in any of these runs some passengers are open."""
    if all(run.scenario.privacy.share == 1 for run in runs):
        return []
    return ["The errors are those of the private passengers alone. The provider knows where the open ones are."]


def _chose_without_a_match(run: Run) -> bool:
    unmatched = run.trips.trip_id[run.trips.batch.isna() & complete_trips(run.trips).is_private]
    return bool(run.table("offers").trip_id.isin(unmatched).any())
