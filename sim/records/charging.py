"""Price matches outside a run. The model does not use this; programs that imported it from `sim.ledger` do."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...policies.discounts import settle
from ...policies.fares import commission_cents, fare_cents
from ...policies.settings import Pricing
from ..model.ledger import Charges


class Matches(NamedTuple):
    """What pricing needs to know. `ride_s` is NaN for a cancelled ride."""

    batch: Ints
    cloak_area_km2: Floats
    reported_loss: Floats
    contribution: Floats
    driver_contribution: Floats
    trip_m: Floats
    ride_s: Floats
    surge: Floats


def charge(pricing: Pricing, matches: Matches) -> Charges:
    """Return each match's fare, and its fee and discounts as its batch settled them."""
    is_served = ~np.isnan(matches.ride_s)
    fare = is_served * fare_cents(pricing, matches.trip_m, np.nan_to_num(matches.ride_s), matches.surge)
    return Charges(fare, commission_cents(pricing, fare), *settle(pricing, *matches[:5]))
