"""Why one policy served more than another, as far as the logs show it."""

from ...policies.settings import Dispatch
from ...sim.model.logbook import OUTCOMES, Ending
from ..between_runs.comparison import ORACLE
from ..between_runs.served_gap import Gap
from .number_text import decimals

_LEAST_COST = (ORACLE, "global-cloaked", "expected-cloaked", "shortlist-cloaked")
_FAR = 1.25  # Times the usual pick-up.
_REASONS_NAMED = 2


def why_more(gap: Gap, dispatch: Dispatch) -> tuple[str, str]:
    """Return a paragraph with its heading."""
    points, low, high = (decimals(100 * share, 2) for share in (gap.difference, gap.low, gap.high))
    named = gap.reasons[gap.reasons.round(2) > 0].head(_REASONS_NAMED)
    reasons = "; and ".join(f"{share:.0%} because {reason}" for reason, share in named.items())
    said = [
        f"It served {points} points [{low}, {high}] more than {gap.fewer}.",
        f"Over {gap.seeds} seeds, {gap.gained:,} requests were served only by it, and {gap.lost:,} only by the other.",
        f"Of the first group, {gap.fewer} missed {reasons}.",
    ]
    if gap.gained_pickup_m > _FAR * gap.usual_pickup_m:
        said.append(
            f"They are far from the cars: {gap.more} drove {gap.gained_pickup_m:,.0f} m to fetch one, "
            f"against {gap.usual_pickup_m:,.0f} m for its other rides."
        )
        said += _passed_over(gap, dispatch)
    return f"Why {gap.more} served more", " ".join(said)


def _passed_over(gap: Gap, dispatch: Dispatch) -> list[str]:
    """Blame least cost only if the policy that is ahead does not go by it too."""
    _, reason = OUTCOMES[Ending.PASSED_OVER]
    if gap.fewer not in _LEAST_COST or gap.more in _LEAST_COST or gap.reasons.index[0] != reason:
        return []
    cure = "A larger" if dispatch.wait_bonus else "Setting"
    return [
        "When cars are short, least-cost matching passes over far requests, batch after batch, until they expire.",
        f"{cure} dispatch.wait_bonus favours those who have waited.",
    ]
