"""Positions, addresses and vehicles in words."""

from decoders.vehicles import Vehicle
from gateway.records import Location, iso_time


def location_in_words(location: Location) -> str:
    bound = "more than" if location.radius_is_minimum else "within"
    facts = [
        f"{location.latitude:.6f}, {location.longitude:.6f}",
        "radius unknown" if location.radius_m is None else f"{bound} {location.radius_m} m",
        location.confidence and f"confidence {location.confidence}%",
        location.method and f"by {location.method}",
        location.fixed_at and f"fixed at {iso_time(location.fixed_at)}",
    ]
    return f"{'; '.join(str(each) for each in facts if each)} ({location.network or location.source})"


def vehicle_in_words(vehicle: Vehicle) -> str:
    facts = [
        f"{'automatic' if vehicle.is_automatic else 'manual'} eCall",
        "marked as a test" if vehicle.is_test else None,
        f"VIN {vehicle.vin}",
        vehicle.type,
        " and ".join(vehicle.fuels),
        None if vehicle.occupants is None else f"{vehicle.occupants} on board",
        None if vehicle.heading_deg is None else f"heading {vehicle.heading_deg}°",
        "no position" if not vehicle.position else None if vehicle.is_position_trusted else "position not trusted",
    ]
    return ", ".join(filter(None, facts))
