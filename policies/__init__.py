"""The scheme as pure functions: cloaks, matching, dispatch policies, discount rules and agents' decisions."""

from .batch import Batch, oracle
from .matching import best_matching

__all__ = ["Batch", "best_matching", "oracle"]
