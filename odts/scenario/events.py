"""The scenario's `events`: things that go wrong, or are done, during a run."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from measurement.systems import LETTERS
from odts.scenario.fields import REQUIRED, Section, any_case, key
from odts.scenario.receiver import Site
from odts.scenario.units import (
    Acceleration,
    Angle,
    Duration,
    Force,
    Fraction,
    Length,
    Mass,
    Span,
    Speed,
    Time,
)

_STANDARD_GRAVITY_M_S2 = 9.80665


class _Instantaneous(Section):
    at: Duration = key(REQUIRED, "When it starts, after the epoch.")


class _Lasting(_Instantaneous):
    duration: Duration = key(REQUIRED, "How long it lasts.")


class Outage(_Lasting):
    """Nothing is tracked."""

    kind: Literal["outage"]


class Burn(_Instantaneous):
    """A change of velocity. An impulse, unless `acceleration` or `thrust` gives it a length."""

    kind: Literal["burn"]
    about: Annotated[Literal["moon", "earth"], any_case("moon", "earth")] = key(
        "moon", "The body about which the orbit gives the three axes."
    )
    radial: Speed = key("0 m/s", "Away from that body.", ge=-5e3, le=5e3)
    transverse: Speed = key("0 m/s", "Forward, across the radius.", ge=-5e3, le=5e3)
    normal: Speed = key("0 m/s", "Along the angular momentum.", ge=-5e3, le=5e3)
    inertial: tuple[Speed, Speed, Speed] | None = key(
        None, "In place of those three: along x, y and z of MOON_CI, which are those of GCRS."
    )
    acceleration: Acceleration | None = key(None, "A constant one.", ge=1e-7, le=100)
    thrust: Force | None = key(None, "A constant force, in place of that.", ge=1e-4, le=1e8)
    mass: Mass | None = key(None, "For `thrust`: the vehicle's, at the start.", ge=0.1, le=1e8)
    isp: Time = key("310 s", "For `thrust`: the specific impulse.", ge=10, le=1e6)
    known: bool = key(True, "Whether the filter is told of it.")
    error: Fraction = key(
        0.01,
        "The truth exceeds a known impulse by this fraction, which is the filter's sigma. For a "
        "finite burn it is the sigma of the size, drawn for each run.",
        ge=0,
        le=1,
    )
    pointing: Angle = key(
        "0.5 deg", "For a finite burn: the sigma of its direction, each way.", ge=0, le=1
    )

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.inertial and (self.radial or self.transverse or self.normal):
            raise ValueError(
                "`inertial` replaces `radial`, `transverse` and `normal`: remove it or them"
            )
        if (self.thrust is None) != (self.mass is None) or (self.thrust and self.acceleration):
            raise ValueError("give `thrust` with `mass`, or `acceleration`, or none of them")
        if (size_m_s := math.hypot(*self.dv_m_s)) > 1e4:
            raise ValueError("the burn is over 10 km/s: check its unit")
        if self.finite and size_m_s < 1e-9:
            raise ValueError("the burn changes no velocity: give `transverse` or another part")
        if self.first_m_s2 > 100.0 or self.flow_per_s * self.duration.value > 0.95:
            raise ValueError(
                "the burn is over 100 m/s2, or takes over 95% of the mass: check `thrust`, `mass` "
                "and `isp`"
            )
        return self

    @property
    def dv_m_s(self) -> tuple[float, float, float]:
        return self.inertial or (self.radial, self.transverse, self.normal)

    @property
    def finite(self) -> bool:
        return self.first_m_s2 > 0.0

    @property
    def first_m_s2(self) -> float:
        return self.thrust / self.mass if self.thrust and self.mass else self.acceleration or 0.0

    @property
    def flow_per_s(self) -> float:
        """The share of the first mass that is burnt each second."""
        return self.first_m_s2 / (self.isp * _STANDARD_GRAVITY_M_S2) if self.thrust else 0.0

    @property
    def duration(self) -> Span:
        """How long the burn lasts, by the rocket equation."""
        span_s = math.hypot(*self.dv_m_s) / self.first_m_s2 if self.finite else 0.0
        flow = self.flow_per_s
        return Span(-math.expm1(-flow * span_s) / flow if flow else span_s, False)

    @property
    def sigmas(self) -> tuple[float, float, float]:
        return self.error, self.pointing, self.pointing

    def with_dv(self, dv_m_s: tuple[float, float, float]) -> Self:
        """A burn as long as this one, from an engine that is stronger or weaker."""
        ratio, names = (
            math.hypot(*dv_m_s) / math.hypot(*self.dv_m_s),
            ("radial", "transverse", "normal"),
        )
        engine = ("thrust", "isp") if self.thrust else ("acceleration",)
        parts = {"inertial": dv_m_s} if self.inertial else dict(zip(names, dv_m_s, strict=True))
        return self.model_copy(
            update={name: ratio * getattr(self, name) for name in engine} | parts
        )


class Descent(_Lasting):
    """Powered flight from the orbit to rest at a site, where the vehicle then stands."""

    kind: Literal["descent"]
    site: Site = key(REQUIRED, "Where it lands.")


class Slips(_Lasting):
    """Carrier phases slip by a few whole cycles."""

    kind: Literal["slips"]
    probability: Fraction = key(0.01, "For each signal at each epoch.", ge=0, le=1)
    flagged: bool = key(False, "Whether the receiver reports them.")


class Outliers(_Lasting):
    """Pseudoranges are wild."""

    kind: Literal["outliers"]
    probability: Fraction = key(0.05, "For each signal at each epoch.", ge=0, le=1)
    size: Length = key("300 m", "Their standard deviation.", ge=0, le=1e7)


class ClockJump(_Instantaneous):
    """The receiver's clock steps."""

    kind: Literal["clock-jump"]
    size: Time = key("1 ms", "The step.", ge=-1, le=1)


class Fault(_Lasting):
    """One satellite's clock goes wrong, and its message does not say so."""

    kind: Literal["fault"]
    satellite: Annotated[str, BeforeValidator(lambda name: str(name).upper())] | None = key(
        None,
        "Such as G05. By default, the one tracked longest meanwhile.",
        pattern=rf"^[{LETTERS}]\d\d$",
    )
    step: Length = key("100 m", "Its range error at the start.", ge=-1e7, le=1e7)
    ramp: Speed = key("0 m/s", "How fast that grows.", ge=-1e3, le=1e3)


def _plain_kind(event: object) -> object:
    if isinstance(event, dict) and isinstance(event.get("kind"), str):
        return {**event, "kind": event["kind"].lower().replace("_", "-").replace(" ", "-")}
    return event


AnyEvent = Outage | Burn | Descent | Slips | Outliers | ClockJump | Fault
Event = Annotated[AnyEvent, Field(discriminator="kind"), BeforeValidator(_plain_kind)]
