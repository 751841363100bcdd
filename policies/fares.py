"""What a ride costs, apart from privacy."""

from ..common.arrays import Floats, Ints
from .discounts import to_cents
from .settings import Pricing


def fare_cents(pricing: Pricing, metres: Floats, seconds: Floats, surge: Floats | float) -> Ints:
    """Return the fare of rides of this length and duration."""
    fare = pricing.base_fare + pricing.fare_per_km * metres / 1000 + pricing.fare_per_minute * seconds / 60
    return to_cents(fare * surge)


def commission_cents(pricing: Pricing, fare: Ints) -> Ints:
    """Return the platform's part of each fare."""
    return to_cents(pricing.commission * fare / 100)
