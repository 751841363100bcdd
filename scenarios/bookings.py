"""Requests that are made ahead of their time. A booking's `request_s` is the time for which it was booked."""

import numpy as np

from ..common.arrays import Floats
from ..maps import RoadMap
from .clock import Clock
from .definition.schema import Scenario
from .streams import stream
from .travel import Travel

ON_TIME_S = 60.0  # A booking is met on time if its ride begins at most this late.
_LONGEST_LEAD_S = 1800.0


def booked_at_s(scenario: Scenario, request_s: Floats, recorded_s: Floats) -> Floats | None:
    """Return when each request was booked, or NaN if it was not. None stands for no bookings at all."""
    demand = scenario.demand
    if demand.booked_share:
        books = stream(scenario.seed, "bookings").random(len(request_s)) < demand.booked_share
        recorded_s = np.where(books & np.isnan(recorded_s), request_s - demand.book_ahead_s, recorded_s)
    return None if np.isnan(recorded_s).all() else recorded_s.round(6)


def entry_s(scenario: Scenario, clock: Clock, roads: RoadMap, request_s: Floats, booked_s: Floats) -> Floats:
    """Return when each request enters the batches: a booking in time for the furthest car on offer to meet it."""
    dispatch = scenario.dispatch
    lead_s: Floats | float | None = dispatch.booking_lead_s
    if lead_s is None:
        travel = Travel(roads, scenario, clock)
        earlier_s = (request_s - _LONGEST_LEAD_S).clip(min=0)
        drive_s = np.maximum(*(travel.typical_drive_s(dispatch.max_pickup_m, at_s) for at_s in (request_s, earlier_s)))
        lead_s = np.minimum(drive_s, _LONGEST_LEAD_S) + dispatch.window_s + dispatch.buffer_s
    day_start_s = np.minimum(request_s // clock.day_s, clock.days - 1) * clock.day_s
    if scenario.behaviour.everyone_returns and clock.open_s >= clock.day_s:
        day_start_s = np.zeros(len(request_s))  # The days run into each other, and nobody decides in the morning.
    early_s = np.maximum(np.maximum(booked_s, request_s - lead_s), day_start_s)
    return np.where(np.isnan(booked_s), request_s, early_s).round(6)
