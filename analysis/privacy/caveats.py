"""Reasons for which a run's audit may not mean what it seems to."""

from ...sim import Run


def caveats(run: Run) -> list[str]:
    """Return a sentence for each that applies."""
    if run.is_oracle:
        return []
    scenario, said = run.scenario, []
    replayed = run.manifest.get("replayed_cloaks")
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
    own = [f"decisions.{name}" for name in ("refuse", "cancel") if getattr(scenario.decisions, name)]
    if own:
        said.append(f"The attacks do not model your own {' or '.join(own)}, which may tell the provider more.")
    return said
