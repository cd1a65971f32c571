"""eCall's minimum set of data (EN 15722), versions 1 to 3."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

from decoders.errors import DecodeError
from decoders.vehicles import Coordinates, Vehicle

MAX_BYTES = 2048  # In band it has 140 at most.

_VERSIONS = (1, 2, 3)
_VIN_ALPHABET = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
_FUELS = ("petrol", "diesel", "cng", "lpg", "electric", "hydrogen", "other")
_PER_DEGREE, _PER_STEP = 3_600_000, 100
_NO_ANGLE, _UNKNOWN = 2**31 - 1, 255
_HAS_ADDITIONS = 0xC0


def read_msd(data: bytes) -> Vehicle:
    """What follows the structure is not read, so damage there costs nothing: `damage_after_structure` names it."""
    if not data:
        raise DecodeError("empty")
    if len(data) > MAX_BYTES:
        raise DecodeError(f"longer than {MAX_BYTES} bytes")
    if (version := data[0]) not in _VERSIONS:
        raise DecodeError(f"version {version} is not one of 1, 2 and 3")
    if not (message := data[1:] if version == 1 else _contents(data)):
        raise DecodeError("cut short")
    try:
        bare = bytes([message[0] & ~_HAS_ADDITIONS]) + message[1:]
        structure = _specification().decode(f"Message{version}", bare)["structure"]
    except Exception as error:  # On corrupt input asn1tools raises others besides its own.
        raise DecodeError(f"cut short, or not a valid MSD of version {version}") from error
    return _vehicle(structure, version)


def damage_after_structure(data: bytes) -> str | None:
    """Of an MSD that `read_msd` takes."""
    try:
        _specification().decode(f"Message{data[0]}", data[1:] if data[0] == 1 else _contents(data))
    except Exception:  # noqa: BLE001
        return "its additional data is cut short or damaged"
    return None


def write_msd(vehicle: Vehicle) -> bytes:
    """Raises ValueError for a VIN, a category or a fuel that its version cannot hold."""
    version = vehicle.msd_version
    if len(vehicle.vin) != 17 or not set(vehicle.vin) <= set(_VIN_ALPHABET):
        raise ValueError("a VIN has 17 digits and capitals, and no I, O or Q")
    if unknown := set(vehicle.fuels) - set(_FUELS[: 6 if version == 1 else 7]):
        raise ValueError(f"{min(unknown)!r} is not one of {', '.join(_FUELS)}")
    north, east = (round(angle * _PER_DEGREE) for angle in vehicle.position) if vehicle.position else (_NO_ANGLE,) * 2
    flags = {"automatic": vehicle.is_automatic, "test": vehicle.is_test, "trusted": vehicle.is_position_trusted}
    structure: dict[str, Any] = {
        "number": vehicle.message,
        "control": flags | {"category": (vehicle.type or "M1").lower()},
        "vin": list(map(_VIN_ALPHABET.index, vehicle.vin)),
        "fuels": dict.fromkeys(vehicle.fuels, True),
        "time": int(vehicle.happened_at.timestamp()) if vehicle.happened_at else 0,
        "position": {"north": north, "east": east},
        "heading": _UNKNOWN if vehicle.heading_deg is None else vehicle.heading_deg % 360 // 2,
    }
    structure |= {} if vehicle.occupants is None else {"occupants": vehicle.occupants}
    structure |= {name: {"north": 0, "east": 0} for name in ("before", "earlier") if version == 3}
    for name, position in zip(("before", "earlier"), vehicle.earlier_positions, strict=False):
        up, along = (
            round((new * _PER_DEGREE - old) / _PER_STEP) for new, old in zip(position, (north, east), strict=True)
        )
        structure[name], north, east = {"north": up, "east": along}, north + up * _PER_STEP, east + along * _PER_STEP
    try:
        message: bytes = _specification().encode(f"Message{version}", {"structure": structure}, check_constraints=True)
    except Exception as error:
        raise ValueError(f"an MSD of version {version} cannot hold it: {error}") from error
    return bytes([version] if version == 1 else [version, len(message)]) + message


def _contents(data: bytes) -> bytes:
    """X.691 §11.9: a length of one byte, or of two if the top bit is set."""
    if len(data) > 2 and data[1] & 0x80:
        return data[3 : 3 + ((data[1] & 0x3F) << 8 | data[2])]
    return data[2 : 2 + data[1]] if len(data) > 2 else b""


def _vehicle(structure: dict[str, Any], version: int) -> Vehicle:
    control, occupants = structure["control"], structure.get("occupants", _UNKNOWN)
    north, east = structure["position"]["north"], structure["position"]["east"]
    position, earlier = _degrees(north, east), []
    for offset in (structure[name] for name in ("before", "earlier") if position and name in structure):
        north, east = north + offset["north"] * _PER_STEP, east + offset["east"] * _PER_STEP
        earlier.append(_degrees(north, east))
    category = control["category"]  # None for one that a later edition has added.
    return Vehicle(
        vin="".join(_VIN_ALPHABET[place : place + 1] or "?" for place in structure["vin"]),
        type=category if category in (None, "other") else category.upper().replace("E", "e"),
        fuels=tuple(name for name in _FUELS if structure["fuels"].get(name)),
        occupants=None if occupants == _UNKNOWN else occupants,
        heading_deg=2 * structure["heading"] if structure["heading"] < 180 else None,
        is_automatic=control["automatic"],
        is_test=control["test"],
        is_position_trusted=control["trusted"],
        position=position,
        earlier_positions=tuple(filter(None, earlier)),
        happened_at=datetime.fromtimestamp(structure["time"], UTC) if structure["time"] else None,
        message=structure["number"],
        msd_version=version,
    )


def _degrees(north: int, east: int) -> Coordinates | None:
    """Unknown is out of range. A receiver with no fix may give zeros."""
    latitude, longitude = round(north / _PER_DEGREE, 7), round(east / _PER_DEGREE, 7)
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 and (north or east) else None


@cache
def _specification() -> Any:
    # Imported here: it takes longer than reading most captures, and only an eCall needs it.
    from importlib.resources import files

    import asn1tools

    return asn1tools.compile_string(files("decoders.asn1").joinpath("msd.asn").read_text("utf-8"), "uper")
