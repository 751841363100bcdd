"""What the experiments show, beside what the paper says."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...policies.discounts import fairness_sigma
from .experiments import AREAS_KM2, STRATEGIES

RHO_KM = 1.0  # What one unit of discount makes up for. The paper gives no value.
_BATCH = ["pairs", "draw", "mu"]


@dataclass(frozen=True)
class Findings:
    """`passengers` has a row for each passenger of each batch under each policy."""

    passengers: pd.DataFrame

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each batch: each policy's total pick-up distance, and the bound."""
        totals = self.passengers.pivot_table("pickup_km", _BATCH, "policy", aggfunc="sum").rename_axis(columns=None)
        return totals.join(self.passengers.groupby(_BATCH).bound_km.first()).reset_index()

    @cached_property
    def sigmas(self) -> pd.DataFrame:
        """Definition 1 for each size and strategy, as a mean over draws, with the smallest area."""
        scheme = self.passengers.query(f"policy == 'global-cloaked' and mu == {AREAS_KM2[0]}")
        rows = [
            {"pairs": pairs}
            | {name: fairness_sigma(own.loss_km.to_numpy(), own[name].to_numpy(), RHO_KM) for name in STRATEGIES}
            for (pairs, _), own in scheme.groupby(["pairs", "draw"])
        ]
        return pd.DataFrame(rows).groupby("pairs").mean()

    def largest(self, policy: str, mu: float = AREAS_KM2[0]) -> pd.DataFrame:
        """The passengers of the largest batches."""
        rows = self.passengers
        return rows[(rows.pairs == rows.pairs.max()) & (rows.policy == policy) & (rows.mu == mu)]

    def claims(self) -> pd.DataFrame:
        totals, sigmas, scheme = self.totals, self.sigmas, self.largest("global-cloaked")
        mean = totals[totals.pairs == totals.pairs.max()].groupby("mu").mean()
        ratio = mean[["greedy-cloaked", "global-cloaked"]].div(mean["oracle-optimal"], axis=0)
        used = (totals["global-cloaked"] - totals["oracle-optimal"]) / totals.bound_km
        greedy, cloaked = (
            self.largest("greedy-cloaked").pickup_km,
            self.largest("global-cloaked", AREAS_KM2[-1]).pickup_km,
        )
        three = ["loss", "joint 0.5", "contribution"]

        def each(values: pd.Series, form: str) -> str:
            return ", ".join(f"{value:{form}}" for value in values)

        rows = [
            (
                "Fig. 7",
                "Greedy's total, over the optimum",
                "well above the scheme",
                f"{ratio['greedy-cloaked'].mean():.2f}",
            ),
            (
                "Fig. 7",
                "The scheme's total over the optimum, μ = 1, 2, 3",
                "rises with μ",
                each(ratio["global-cloaked"], ".3f"),
            ),
            *(
                (
                    "Fig. 8",
                    f"{share:.0%} of pick-ups are within (km): greedy, scheme at μ = 3",
                    said,
                    f"{greedy.quantile(share):.1f}, {cloaked.quantile(share):.1f}",
                )
                for share, said in ((0.6, "4.4, 4.9"), (0.8, "8.4, 6.4"))
            ),
            (
                "Fig. 9",
                "Deviation of discounts: loss, joint, contribution",
                "falls in that order",
                each(scheme[three].std(), ".2f"),
            ),
            ("Fig. 9", "Get no discount by loss", "about 40%", f"{(scheme.loss == 0).mean():.0%}"),
            (
                "Fig. 9",
                "A batch's largest discount by loss",
                "about 5.5",
                f"{scheme.groupby('draw').loss.max().mean():.1f}",
            ),
            ("Fig. 9", "Get no discount by joint", "none", f"{(scheme['joint 0.5'] == 0).mean():.1%}"),
            ("Fig. 10", "σ: loss, joint, contribution", "rises in that order", each(sigmas[three].iloc[-1], ".2f")),
            ("Fig. 10", "σ by joint: smallest batch, largest", "falls", each(sigmas["joint 0.5"].iloc[[0, -1]], ".2f")),
            ("Fig. 10", "Deviation of drivers' discounts", "small", f"{scheme.driver.std():.2f}"),
            (
                "Theorem 1",
                "Batches within the bound",
                "all",
                f"{(used <= 1).sum()} of {len(used)}, using at most {used.max():.0%} of it",
            ),
        ]
        return pd.DataFrame(rows, columns=["source", "quantity", "paper", "measured"])
