"""An attacker's score as a measure of a run, which `sim.solve` can search on."""

import logging
from dataclasses import dataclass

from ...maps import InputError
from ...sim import Run
from ...sim.records.measures import OF_AN_ATTACK
from ..arguments import check_choice, checked
from .attacks import ATTACKS
from .caveats import caveats
from .evidence import batched_trips
from .run_audit import audit, check_sample, saved_summary

SAMPLE = 300
_log = logging.getLogger("cloakride")


@checked
def attack_measure(attack: str = "tracking", measure: str = "mean_error_m", *, sample: int = SAMPLE) -> "AttackMeasure":
    """Make a measure for `sim.solve` that attacks each run, with a uniform prior.

    Args:
        attack: The attacker, by default a provider that tracks its cars.
        measure: One of an audit's scores, such as mean_error_m, p10_error_m or dropoff_mean_error_m.
        sample: The most requests to attack in each run.

    Returns:
        A function from a Run to that score. It saves its audit in a run folder that has none, and uses it next time.
    """
    check_choice("attack", attack, ATTACKS)
    check_choice("measure", measure, [each.name for each in OF_AN_ATTACK])
    check_sample(sample)
    return AttackMeasure(attack, measure, sample)


@dataclass(frozen=True)
class AttackMeasure:
    attack: str
    measure: str
    sample: int

    @property
    def __name__(self) -> str:
        return f"{self.attack.replace('-', '_')}_attack_{self.measure}"

    def __call__(self, run: Run) -> float | None:
        # A saved audit of another size is passed over, so that the answer does not depend on what was done before.
        requests = min(self.sample, len(batched_trips(run.measured)))
        summary = saved_summary(run, requests)
        if summary is None or summary["cloak"]["requests"] != requests:
            found = audit(run, sample=self.sample, progress=lambda share: None)
            summary = found.summary
            if run.path and not (run.path / "audit.json").exists():
                found.save(run.path)
        else:
            for caveat in caveats(run):  # A new audit warns of these by itself.
                _log.warning("%s", caveat)
        if self.attack not in summary:
            raise InputError(f"The {self.attack} attack does not apply to this run. Choose from: {', '.join(summary)}.")
        score: float | None = summary[self.attack][self.measure]
        return score
