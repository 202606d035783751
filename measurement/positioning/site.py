"""The terms of a few centimetres that need the Sun: antennas, wind-up and tides."""

import numpy as np

from measurement.antennas.phase_centre import (
    PhaseCentres,
    receiver_phase_centres,
    transmitter_phase_centres,
)
from measurement.arrays import Floats
from measurement.constellation.blocks import blocks
from measurement.environment.bodies import body_state
from measurement.environment.earth import itrs_to_gcrs
from measurement.formats.antex import read_antex
from measurement.positioning.ranges import BANDS_HZ
from measurement.positioning.session import Session
from measurement.terrestrial.ocean_loading import ocean_loading_m
from measurement.terrestrial.solid_tide import pole_tide_m, solid_tide_m


def antennas_and_sun(session: Session) -> tuple[PhaseCentres, PhaseCentres, Floats]:
    """The transmitters' and the receiver's phase centres, and the Sun's Earth-fixed positions."""
    options, transmitters = session.options, session.transmitters
    epoch, names, tag_s = transmitters.epoch, transmitters.satellites, session.observations.tag_s
    antex = None if options.antex is None else read_antex(options.antex)
    kinds, hz = blocks(names, epoch, antex), BANDS_HZ.tolist()
    sun_m = body_state("sun", "earth", epoch, tag_s)[:, :3]
    return (
        transmitter_phase_centres(antex, names, kinds, epoch, transmitters.centre_of_mass, hz),
        receiver_phase_centres(antex, options.antenna, frequencies_hz=hz),
        np.einsum("kji,kj->ki", itrs_to_gcrs(epoch, tag_s), sun_m),
    )


def tide_displacement_m(session: Session, position_m: Floats) -> Floats:
    """The station's Earth-fixed displacement at each epoch, taken at its median position."""
    options, epoch, tag_s = session.options, session.observations.epoch, session.observations.tag_s
    station_m = np.nanmedian(position_m, axis=0)
    moved_m = np.zeros((len(tag_s), 3))
    if options.tides:
        moved_m += solid_tide_m(epoch, tag_s, station_m) + pole_tide_m(epoch, station_m)
    if options.ocean_loading is not None:
        moved_m += ocean_loading_m(epoch, tag_s, station_m, options.ocean_loading)
    return moved_m
