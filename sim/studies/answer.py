"""What `solve` found, as tables and as sentences."""

from itertools import combinations
from math import isinf, isnan
from typing import Any

import pandas as pd

from .crossing import Crossing, Estimate
from .question import Question, number
from .search import Search

_BASELINES = ("oracle-optimal", "global-cloaked")
_NUMBERS = list(Estimate._fields)


class Answer:
    """The searches of a solved study, worked out afresh from what its study.json keeps.

    Args:
        kept: What `to_keep` returned.
    """

    def __init__(self, kept: dict[str, Any]) -> None:
        self.question = Question(**kept["question"])
        self.seeds: list[int] = kept["seeds"]
        self._failures: dict[str, str] = kept["failures"]
        # For each policy and value, the measure under each seed.
        self.tried: dict[str, dict[float, list[float]]] = {name: dict(own) for name, own in kept["tried"].items()}
        self._crossings = {
            policy: Crossing(tried, self.question.target, self.question.is_whole, self.question.at_most)
            for policy, tried in self.tried.items()
            if policy not in self._failures
        }

    @staticmethod
    def to_keep(
        question: Question, seeds: list[int], searches: dict[str, Search], failures: dict[str, str]
    ) -> dict[str, Any]:
        tried = {policy: sorted(search.tried.items()) for policy, search in searches.items()}
        return {"question": question._asdict(), "seeds": seeds, "failures": failures, "tried": tried}

    @property
    def title(self) -> str:
        question = self.question
        return f"The {question.key} at which {question.measure} reaches {question.amount(question.target)}"

    def solution(self) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = []
        for policy, tried in self.tried.items():
            if crossing := self._crossings.get(policy):
                rows.append((policy, *crossing.estimate, crossing.status, len(tried), self._note(crossing)))
            else:
                rows.append((policy, *Estimate(), "failed", len(tried), self._failures[policy]))
        return pd.DataFrame(rows, columns=["policy", *_NUMBERS, "status", "steps", "note"])

    def differences(self) -> pd.DataFrame:
        """The baseline of a pair is the oracle, or else global-cloaked, or else the later policy."""
        found = [policy for policy, crossing in self._crossings.items() if crossing.status == "found"]
        found.sort(key=lambda policy: [policy == baseline for baseline in _BASELINES])
        rows = [
            (policy, baseline, *self._crossings[policy].less(self._crossings[baseline]))
            for policy, baseline in combinations(found, 2)
        ]
        return pd.DataFrame(rows, columns=["policy", "baseline", "difference", "low", "high"])

    def findings(self) -> list[str]:
        """Return a sentence for each value that was found, and for each difference."""
        found = self.solution().query("status == 'found'")
        said = [f"Under {row.policy}, it is {self._text(row.value, row.low, row.high)}." for row in found.itertuples()]
        sides = {self._crossings[policy].is_met_below for policy in found.policy}
        if self.question.is_whole and len(sides) == 1:
            end, limit = "largest" if sides.pop() else "smallest", "most" if self.question.at_most else "least"
            said.append(f"That is the {end} value at which the mean is at {limit} the target.")
        for row in self.differences().itertuples():
            gap = self._text(row.difference, row.low, row.high, sign="+")
            doubt = ", which may be noise" if row.low <= 0 <= row.high else ""
            said.append(f"For {row.policy} less {row.baseline}, the difference is {gap}{doubt}.")
        if len(found) and len(self.seeds) > 1:
            said.append(f"Brackets hold 95% intervals, which cover the {len(self.seeds)} seeds and the search's steps.")
        return said

    def cautions(self) -> list[str]:
        """Return a sentence for each policy that has no answer, or a doubtful one."""
        solution = self.solution()
        said = [f"Under {row.policy}: {row.note}" for row in solution.itertuples() if row.note]
        if len(self.seeds) == 1 and solution.value.notna().any():
            said.append("One seed gives no interval, because it says nothing of the spread. Use 3 seeds or more.")
        return said

    def _text(self, value: float, low: float, high: float, sign: str = "") -> str:
        def text(each: float) -> str:
            if isinf(each):
                return "no limit"
            return (sign if each > 0 else "") + number(each, digits=1 if self.question.is_whole else 4)

        return text(value) if isnan(low) else f"{text(value)} [{text(low)}, {text(high)}]"

    def _note(self, crossing: Crossing) -> str:
        key, measure = self.question.key, self.question.measure

        def at(position: int) -> str:
            return f"{self.question.amount(crossing.means[position])} at {number(crossing.values[position])}"

        if crossing.status == "flat":
            return f"{measure} does not change with {key}. It is {at(0)}, and the same at every value that was tried."
        said = []
        if crossing.step_back:
            positions = sorted({0, *crossing.step_back, len(crossing.values) - 1})
            said.append(f"{measure} does not move one way with {key}. It is {', then '.join(map(at, positions))}.")
        if crossing.status == "turns":
            said.append("Narrow the bounds to one side of the turn.")
        elif crossing.status == "outside":
            said.append(f"The target lies outside the bounds: {measure} is {at(0)} and {at(-1)}.")
            if not crossing.has_direction:
                said.append(f"That gap may be noise, so {key} may have no hold on it.")
            else:
                said.append("Raise the upper bound." if crossing.lies_above else "Lower the first bound.")
        elif isinf(crossing.estimate.low) or isinf(crossing.estimate.high):
            said.append(
                "The interval is open, since a bound is within noise of the target. Widen the bounds, or add seeds."
            )
        return " ".join(said)
