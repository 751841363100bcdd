"""Shared rides and next rides: cars that are on offer while they are under way. A one-seat day uses none of this."""
