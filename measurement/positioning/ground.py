"""The model of code and phase for a receiver on the Earth, term by term."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from measurement.antennas.phase_centre import point_antennas
from measurement.arrays import Bools, Floats, Ints
from measurement.constants import C_M_S, EARTH_RADIUS_M
from measurement.environment.frames import east_north_up
from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.navigation import Navigation
from measurement.formats.source import PathLike, Paths
from measurement.links.batch import Endpoints, itemise
from measurement.links.predict import CODE_TERMS, Constellation
from measurement.model.checks import finite_array
from measurement.observations import Observations
from measurement.positioning.emission import at_reception_m
from measurement.positioning.options import FixOptions
from measurement.positioning.ranges import BANDS_HZ
from measurement.positioning.session import Session, open_session
from measurement.terrestrial import ionosphere, troposphere
from measurement.terrestrial.geodesy import (
    Geodetic,
    azimuth_elevation_rad,
    geodetic,
    in_reception_frame_m,
)

# What the weights assume, one sigma. Noise and delays are for the zenith, and grow lower down.
_NOISE_M = 0.3
_BROADCAST_M, _PRECISE_M = 1.0, 0.5  # orbit, clock, and the bias between codes
# Each delay if it is not modelled, and the share of it that a model leaves.
_IONOSPHERE_M, _IONOSPHERE_LEFT = 5.0, 0.5
_TROPOSPHERE_M, _TROPOSPHERE_LEFT = 2.4, 0.05


@dataclass(frozen=True, eq=False, repr=False)
class GroundLinks:
    """One row for each satellite used at each epoch. Lengths are in metres.

    `terms` add up to the modelled code. Phase has the opposite `ionosphere`, and `windup_m` too.
    """

    epoch: Epoch
    tag_s: Floats  # per epoch: the receiver clock's reading after `epoch`
    satellites: tuple[str, ...]
    row_epoch: Ints  # an index into `tag_s`
    satellite: Ints  # an index into `satellites`
    code_m: Floats  # as measured, on one frequency or free of the ionosphere
    phase_m: Floats
    restart: Bools  # lock was lost, or a signal or the message changed, since the epoch before
    terms: Mapping[str, Floats]
    windup_m: Floats
    sigma_m: Floats  # of the code's residual
    azimuth_rad: Floats
    elevation_rad: Floats
    transmitter_m: Floats  # at emission, in the Earth-fixed frame of reception
    left_out: Mapping[str, int]

    def __repr__(self) -> str:
        return f"<{len(self.code_m)} links at {len(self.tag_s)} epochs; left out: {self.left_out}>"

    @property
    def names(self) -> NDArray[np.str_]:
        """Each row's satellite."""
        return np.array(self.satellites, dtype=str)[self.satellite]

    @property
    def code_residual_m(self) -> Floats:
        return np.asarray(self.code_m - sum(self.terms.values()))

    @property
    def phase_residual_m(self) -> Floats:
        """Measured less modelled phase. It holds the ambiguity, constant until a `restart`."""
        modelled_m = sum(self.terms.values()) - 2.0 * self.terms["ionosphere"] + self.windup_m
        return np.asarray(self.phase_m - modelled_m)


def ground_links(
    observations: PathLike | Observations,
    position_m: ArrayLike,
    navigation: Paths | Navigation | None,
    precise: Paths | None = None,
    options: FixOptions | None = None,
) -> GroundLinks:
    """The model at a known Earth-fixed position, or one for each epoch. It has no clock term."""
    session = open_session(observations, navigation, precise, options or FixOptions())
    position = finite_array("the position", position_m, (len(session.observations.tag_s), 3))
    if np.linalg.norm(position, axis=1).min() < 0.9 * EARTH_RADIUS_M:
        raise InputError("the position lies deep inside the Earth: give x, y and z in metres")
    return model_links(above_mask(session, position), position)


def above_mask(session: Session, position_m: Floats) -> Session:
    elevation_rad = _look(session, position_m)[-1]
    high = elevation_rad > np.radians(session.options.elevation_mask_deg)
    kept = session.without(~high, "under the elevation mask")
    if not high.any():
        raise InputError(
            f"no range is left ({describe(kept.left_out)}): check the systems, the ionosphere "
            "option and the elevation mask"
        )
    return kept


def describe(counts: Counter[str]) -> str:
    return ", ".join(f"{cause}: {count}" for cause, count in counts.most_common())


def model_links(session: Session, position_m: Floats) -> GroundLinks:
    """Every term of the model. `position_m` is Earth-fixed, with a row for each epoch."""
    options, ranges = session.options, session.ranges
    receiver_m = position_m[ranges.epoch]
    zero: Floats = np.zeros(len(ranges.epoch))
    transmitter_m, site, azimuth_rad, elevation_rad = _look(session, position_m)
    range_m = np.linalg.norm(transmitter_m - receiver_m, axis=1)
    vacuum_m, tides_m = _vacuum_terms_m(session, position_m), zero
    if options.tides or options.ocean_loading is not None:
        from measurement.positioning.site import tide_displacement_m

        moved_m = tide_displacement_m(session, position_m)[ranges.epoch]
        tides_m = np.sum(moved_m * (receiver_m - transmitter_m), axis=1) / range_m

    t_s, plasma_m = session.observations.tag_s[ranges.epoch], zero
    broadcast = getattr(session.navigation, options.ionosphere, ()), session.observations.epoch, t_s
    if options.ionosphere == "klobuchar":
        plasma_m = ionosphere.klobuchar_m(*broadcast, site, azimuth_rad, elevation_rad)
    elif options.ionosphere == "nequick":
        plasma_m = ionosphere.nequick_m(*broadcast, receiver_m, transmitter_m)
    plasma_m = plasma_m * (BANDS_HZ[0] / BANDS_HZ[ranges.band[:, 0]]) ** 2  # B1I is not on L1
    terms = {
        "range": range_m,
        "transmitter_clock": vacuum_m["transmitter_clock"],
        "relativity": vacuum_m["relativity"],
        "group_delay": vacuum_m["group_delay"] if options.group_delay else zero,
        "shapiro": vacuum_m["shapiro"],
        "troposphere": troposphere_m(session, position_m, elevation_rad),
        "ionosphere": plasma_m,
        "antenna": vacuum_m["antenna"],
        "tides": tides_m,
    }
    return GroundLinks(
        epoch=session.observations.epoch,
        tag_s=session.observations.tag_s,
        satellites=session.observations.satellites,
        row_epoch=ranges.epoch,
        satellite=ranges.satellite,
        code_m=ranges.code_m,
        phase_m=ranges.phase_m,
        restart=_restarts(session),
        terms=terms,
        windup_m=vacuum_m["windup"],
        sigma_m=_sigma_m(session, elevation_rad, plasma_m),
        azimuth_rad=azimuth_rad,
        elevation_rad=elevation_rad,
        transmitter_m=transmitter_m,
        left_out=dict(session.left_out),
    )


def _vacuum_terms_m(session: Session, position_m: Floats) -> dict[str, Floats]:
    """The link model's terms and wind-up, for a level antenna that faces north.

    The receiver is turned into the transmitters' frame as it stood at each time tag. Its clock's
    bias would matter only to the range, which is found in the Earth-fixed frame instead.
    """
    ranges, sent, transmitters = session.ranges, session.emissions, session.transmitters
    tag_s, count = session.observations.tag_s, len(transmitters.satellites)
    if antennas := session.options.antex is not None or transmitters.centre_of_mass:
        # `site` loads the planetary ephemeris, which a plain fix has no need to wait for.
        from measurement.positioning.site import antennas_and_sun

        theirs, ours, sun_m = antennas_and_sun(session)
    else:
        theirs = ours = point_antennas(count, len(BANDS_HZ))
        sun_m = np.ones_like(position_m)
    site = geodetic(np.nan_to_num(position_m))
    fixed = position_m, sun_m, *east_north_up(site.latitude_rad, site.longitude_rad).swapaxes(0, 1)
    here_m, sun_m, *axes = (in_reception_frame_m(vector, -tag_s) for vector in fixed)
    still, no_clock = np.zeros(position_m.shape), np.zeros((len(tag_s), 2))
    ends = Endpoints(
        np.array(tag_s), here_m, still, still, still, sun_m, np.stack(axes, 1), no_clock
    )
    constellation = Constellation(transmitters.table, theirs, ours, BANDS_HZ)
    light_time_s, unknown = tag_s[ranges.epoch] - sent.t_s, np.full(count, np.nan)
    total_m: dict[str, Floats] = dict.fromkeys((*CODE_TERMS, "windup"), np.zeros(len(ranges.epoch)))
    for band, weight in zip(ranges.band.T, ranges.weight.T, strict=True):
        if weight.any():
            labels = np.array([ranges.epoch, ranges.satellite, band, sent.segment], np.int64)
            items = itemise(constellation, ends, labels, light_time_s, True, unknown)
            windup_m = antennas * items.windup_cycles * C_M_S / BANDS_HZ[band]
            for name, term_m in (items.code_m | {"windup": windup_m}).items():
                total_m[name] = total_m[name] + weight * term_m
    return total_m


def troposphere_m(session: Session, position_m: Floats, elevation_rad: Floats) -> Floats:
    site, o = _sites(session, position_m), session.observations
    match session.options.troposphere:
        case "saastamoinen":
            return troposphere.saastamoinen_m(site, elevation_rad)
        case "niell":
            t_s = o.tag_s[session.ranges.epoch]
            return troposphere.niell_troposphere_m(o.epoch, t_s, site, elevation_rad)
        case "simple":
            return troposphere.simple_troposphere_m(site, elevation_rad)
    return np.zeros_like(elevation_rad)


def _sites(session: Session, position_m: Floats) -> Geodetic:
    return Geodetic._make(np.array(geodetic(position_m))[:, session.ranges.epoch])


def _look(session: Session, position_m: Floats) -> tuple[Floats, Geodetic, Floats, Floats]:
    """Each row's transmitter, site, azimuth and elevation."""
    receiver_m, site = position_m[session.ranges.epoch], _sites(session, position_m)
    transmitter_m = at_reception_m(session.emissions.position_m, receiver_m)
    return transmitter_m, site, *azimuth_elevation_rad(site, transmitter_m - receiver_m)


def _restarts(session: Session) -> Bools:
    ranges = session.ranges
    order = np.argsort(ranges.satellite, kind="stable")
    keys = np.column_stack([ranges.satellite, ranges.epoch, session.emissions.message])[order]
    restart = np.ones(len(order), bool)
    restart[order[1:]] = (np.diff(keys, axis=0) != (0, 1, 0)).any(axis=1)
    return np.asarray(restart | ranges.lost_lock)


def _sigma_m(session: Session, elevation_rad: Floats, ionosphere_m: Floats) -> Floats:
    options, slant = session.options, 1.0 / np.maximum(np.sin(elevation_rad), 0.02)
    left_m = _IONOSPHERE_LEFT * ionosphere_m
    if options.ionosphere == "none":
        left_m = _IONOSPHERE_M * ionosphere.thin_shell_mapping(elevation_rad)
    share = 1.0 if options.troposphere == "none" else _TROPOSPHERE_LEFT
    noise_m2 = _NOISE_M**2 * (1.0 + slant**2) * np.sum(session.ranges.weight**2, axis=1)
    signal_m = _PRECISE_M if session.transmitters.centre_of_mass else _BROADCAST_M
    variance = signal_m**2 + noise_m2 + left_m**2 + (share * _TROPOSPHERE_M * slant) ** 2
    return np.asarray(np.sqrt(variance + session.emissions.extra_sigma_m**2))
