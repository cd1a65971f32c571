"""What an operator can record of an incident besides its place and severity."""

from datetime import date
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field

from dispatchd.base.files.typed_fields import quantity
from dispatchd.base.values import Line, Prose, Value

T = TypeVar("T")
Several = Annotated[tuple[T, ...], Field(max_length=200)]
AddressSource = Literal["bd112l", "operator", "app", "peer", "call"]


class Address(Value):
    street: Line | None = None
    number: Line | None = None
    complement: Line | None = None
    reference: Line | None = None
    """A landmark."""
    locality: Line | None = None
    """The town or municipality."""
    municipality_code: Line | None = None
    """In Brazil, IBGE's."""
    state: Line | None = None
    postal_code: Line | None = None
    place_type: Line | None = None
    """Such as a home or a school."""
    road_type: Literal["public_road", "state_highway", "federal_highway"] | None = None
    highway: Line | None = None
    km: Annotated[float, Field(ge=0, le=100_000), quantity(float, "km")] | None = None
    direction: Literal["both", "increasing", "decreasing", "unknown"] | None = None
    carriageway: Literal["auxiliary", "central", "dual", "side", "single"] | None = None
    stretch: Line | None = None
    district: Line | None = None
    """A part of the town as another control room names it, which need not be one of our neighbourhoods."""
    country: Line | None = None
    floor: Line | None = None
    room: Line | None = None
    source: AddressSource | None = None
    """Who gave an incident its address; `bd112l` is the register. It is set by dispatchd, whatever a request says."""

    @property
    def is_empty(self) -> bool:
        return all(value is None for name, value in self if name != "source")

    def given_by(self, source: AddressSource) -> Self:
        return self.model_copy(update={"source": None if self.is_empty else source})


class Person(Value):
    name: Line | None = None
    involvement: Line | None = None
    """Such as victim, accused or witness."""
    sex: Line | None = None
    race: Line | None = None
    birth_date: date | None = None
    age: Annotated[int, Field(ge=0, le=150)] | None = None
    mother_name: Line | None = None
    document_type: Line | None = None
    document_number: Line | None = None
    warrant_number: Line | None = None
    warrant_issuer: Line | None = None
    given_name: Line | None = None
    family_name: Line | None = None
    phone: Line | None = None
    email: Line | None = None
    address: Address | None = None
    nationality: Line | None = None
    notes: Prose | None = None


class InvolvedVehicle(Value):
    plate: Line | None = None
    make: Line | None = None
    model: Line | None = None
    colour: Line | None = None
    type: Line | None = None
    restriction: Line | None = None
    features: Line | None = None
    fled: bool | None = None
    drivable: bool | None = None
    stolen: bool | None = None


class Details(Value):
    natures: Several[Line] = ()
    """What it is besides its type."""
    people: Several[Person] = ()
    vehicles: Several[InvolvedVehicle] = ()
    drugs: Several[Line] = ()
    weapons: Several[Line] = ()
    activities: Prose | None = None
    """What was done."""
