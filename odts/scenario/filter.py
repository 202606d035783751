"""The scenario's `filter` keys: everything that the estimator assumes."""

import difflib
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Tag

from odts.scenario.fields import ONE_OR_MANY, REQUIRED, Section, any_case, key
from odts.scenario.forces import AssumedForces
from odts.scenario.gnss import OrientationError
from odts.scenario.receiver import ClockModel, State
from odts.scenario.units import Acceleration, Angle, Length, NoiseDensity, Speed, Time
from odts.support.plugins import is_reference

KINDS = ("ekf", "ukf", "ud", "ud-cloning", "ud-carrier")
MEASUREMENTS = ("pseudorange", "doppler", "tdcp", "carrier")
GROUND_SENSORS = ("ground_range", "ground_doppler")
CORE_BLOCKS = ("vehicle", "clock", "clone", "ambiguity", "thrust")
BLOCKS = (  # those that need not be solved for
    "clock_wander", "solar_pressure", "lunar_mass", "empirical_acceleration", "earth_orientation",
    "burn", "receiver_bias", "ephemeris", "plasma", "code_bias",
)  # fmt: skip

Measurement = Annotated[Literal["pseudorange", "doppler", "tdcp"], any_case(*MEASUREMENTS)]
FromGround = Annotated[Literal["range", "doppler"], any_case("range", "doppler")]
Treatment = Annotated[Literal["solve", "consider", "fixed"], any_case("solve", "consider", "fixed")]
Start = Annotated[
    Annotated[State, Tag("[keys]")] | Annotated[Literal["data"], any_case("data"), Tag("[word]")],
    Discriminator(lambda value: "[keys]" if isinstance(value, dict | State) else "[word]"),
]


def _kind(name: str) -> str:
    if name.lower() in KINDS:
        return name.lower()
    if is_reference(name):
        return name
    nearest = difflib.get_close_matches(name.lower(), KINDS, 1)
    hint = f" (did you mean {nearest[0]}?)" if nearest else ""
    raise ValueError(f"unknown filter {name!r}{hint}: use {', '.join(KINDS)} or module:Class")


class InitialSigma(Section):
    position: Length = key("100 m", "On each axis.", gt=0, le=1e7)
    velocity: Speed = key("0.1 m/s", "On each axis. A site has none.", gt=0, le=1e3)
    clock_bias: Time = key("1 us", "Widened if the clock starts from the data.", gt=0, le=1)
    clock_drift: float = key(1e-11, "Likewise.", gt=0, le=1e-4)
    reflectivity: float = key(0.2, "Of the solar-pressure coefficient.", ge=0, le=10)
    signal_bias: Length = key(
        "3 m", "Of each system against GPS, and of each band against L1.", ge=0, le=1e6
    )


class InitialOffset(Section):
    east: Length = key("0 m", "Over the surface, for a site.", ge=-1e6, le=1e6)
    north: Length = key("0 m", "Over the surface, for a site.", ge=-1e6, le=1e6)
    up: Length = key("0 m", "For a site.", ge=-1e6, le=1e6)
    position: tuple[Length, Length, Length] = key(["0 m"] * 3, "In MOON_CI.")
    velocity: tuple[Speed, Speed, Speed] = key(["0 m/s"] * 3, "In MOON_CI, for an orbiter.")


class InitialClock(Section):
    bias: Time = key(REQUIRED, "The clock's lead on GPS time.", ge=-10, le=10)
    drift: float = key(REQUIRED, "Its fractional frequency error.", ge=-1e-3, le=1e-3)


class FilterPlasma(Section):
    model: Annotated[
        Literal["typical", "builtin", "none"], any_case("typical", "builtin", "none")
    ] = key(
        "typical", "What is subtracted: a rough profile in tangent height, traced rays, or nothing."
    )
    kp: float = key(2.0, "For `builtin`.", ge=0, le=9)
    sunspot_number: float = key(80.0, "For `builtin`.", ge=0, le=250)
    sigma: float = key(
        1.0, "Scales the error that is left: the typical delay, and at least 0.25 m.", ge=0, le=100
    )


class EmpiricalAcceleration(Section):
    sigma: Acceleration = key("0 m/s2", "On each of the orbit's three axes.", ge=0, le=10)
    time: Time = key("10 min", "How long it stays correlated.", ge=1, le=1e7)


class Masks(Section):
    code: Length = key(
        "1000 km", "Least tangent height for pseudorange, Doppler and two-band phase.", ge=0
    )
    phase: Length = key("5000 km", "Least tangent height for phase on one band.", ge=0)
    elevation: Angle = key(
        "5 deg",
        "In low Earth orbit, a ray from this far above the level passes `code` too.",
        ge=-1.58,
        le=1.58,
    )


class Filter(AssumedForces):
    kind: Annotated[str, AfterValidator(_kind)] = key(
        "ud-cloning", "`ekf`, `ukf`, `ud`, `ud-cloning`, `ud-carrier`, or your own `module:Class`."
    )
    measurements: Annotated[tuple[Measurement, ...], ONE_OR_MANY] = key(
        ["pseudorange", "doppler", "tdcp"],
        "`ekf`, `ukf` and `ud` leave `tdcp` out; `ud-carrier` takes the phase undifferenced.",
    )
    ground: Annotated[tuple[FromGround, ...], ONE_OR_MANY] = key(
        ["range", "doppler"], "Which measurements to take from the stations in `ground`."
    )
    code: Annotated[
        Literal["ionosphere-free", "uncombined", "L1"],
        any_case("ionosphere-free", "uncombined", "L1"),
    ] = key(
        "ionosphere-free",
        "What to do with two bands. A lone band is used as it is; `L1` ignores L5.",
    )
    gravity_degree: int = key(18, "Of the filter's lunar field.", ge=0, le=200)
    reflectivity: float = key(1.3, "First guess of the solar-pressure coefficient.", ge=0, le=10)
    clock: ClockModel | None = key(None, "The clock to assume, if not `receiver.clock`.")
    acceleration_noise: NoiseDensity = key(
        "1e-15 m2/s3", "On each axis, on top of what omitted gravity calls for.", ge=0, le=1e3
    )
    empirical_acceleration: EmpiricalAcceleration = key(
        {}, "An unknown force that the filter solves for, such as drag or a leak."
    )
    start: Start | None = key(
        None, "`data` to need no first guess, or a state. By default, the receiver's place."
    )
    initial_sigma: InitialSigma = key({}, "The prior. A simulation draws its first error from it.")
    initial_offset: InitialOffset | None = key(
        None, "Where the filter starts, from the receiver's place, instead of a random draw."
    )
    initial_clock: InitialClock | None = key(
        None, "Where its clock starts, instead of a random draw or, with `observations`, the data."
    )
    height_sigma: Length | None = key(None, "How well a site's `height` is known.", gt=0)
    height_error: Length | None = key(
        None,
        "How far above `height` the filter is told that it is, instead of a random draw.",
        ge=-1e5,
        le=1e5,
    )
    tdcp_bands: Annotated[
        Literal["ionosphere-free", "first"], any_case("ionosphere-free", "first")
    ] = key("ionosphere-free", "What TDCP takes of two bands, above the phase mask.")
    tdcp_span: Time = key("10 s", "The least time between the two phases of a TDCP.", gt=0, le=600)
    masks: Masks = key({}, "Rays that pass lower over the Earth are not used.")
    plasma: FilterPlasma = key({}, "The filter's own idea of the plasma.")
    ephemeris_error: float = key(
        1.0, "Scales the assumed errors of transmitters' orbits and clocks.", ge=0, le=1e3
    )
    earth_orientation_sigma: OrientationError | None = key(
        None, "By default the values below; with `observations`, what the IERS table is good to."
    )
    code_bias: float = key(1.0, "Scales the assumed biases of each satellite's code.", ge=0, le=1e3)
    shared_code_bias: Length = key(
        "0 m",
        "Sigma of an error that all GPS codes share, and that looks like clock bias.",
        ge=0,
        le=1e3,
    )
    signal_bias_drift: Length = key(
        "0.15 m", "The assumed wander of the receiver's biases, over 6 h.", ge=0, le=1e6
    )
    noise_scale: float = key(1.0, "Scales the assumed thermal noise.", ge=1e-3, le=1e3)
    measure_noise: bool = key(True, "With `observations`, raise that noise to what they show.")
    gate: float = key(5.0, "Reject an innovation past this many sigmas.", gt=0)
    huber: float | None = key(3.0, "Down-weight one past this many sigmas; null for never.", gt=0)
    recover: bool = key(True, "Try cures when the measurements keep disagreeing.")
    states: dict[str, Treatment] = key(
        {},
        "By block or sensor: `solve`, `consider` or `fixed`, as in `{solar_pressure: consider}`.",
    )
    lookahead: bool = key(
        True, "Learn the noise and the size of a slip from the whole recording, not only its past."
    )
    smooth: bool = key(False, "Report the smoothed estimate. For the three `ud` kinds.")
    iterations: int = key(
        1, "Passes of the smoother, each linearised about the last. Over 1 smooths.", ge=1, le=20
    )

    @property
    def unused_sensors(self) -> list[str]:
        return [name for name in GROUND_SENSORS if name.partition("_")[2] not in self.ground]

    @property
    def smoothed(self) -> bool:
        return self.smooth or self.iterations > 1
