"""The operators' routes. They translate, and hold no rule."""

from dispatchd.api import accounts, coordination, events, fleet, incidents, oversight, reports, roads

ROUTERS = [part.router for part in (accounts, incidents, coordination, fleet, roads, reports, oversight, events)]
