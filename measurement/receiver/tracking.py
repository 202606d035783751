"""Thermal noise of the tracking loops.

The delay-locked loop (DLL) tracks code, the phase-locked loop (PLL) phase, and the frequency-locked
loop (FLL) Doppler. C/N0 is the ratio of the carrier's power to the noise density.

The noise formulas are those of Kaplan and Hegarty, Understanding GPS, 2nd edition, section 5.6.
"""

import math
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from measurement.arrays import Floats
from measurement.constants import C_M_S
from measurement.errors import InputError
from measurement.systems import BAND_HZ, BAND_NAMES, SYSTEMS

# Each carrier's code is taken as that of the first system that uses it.
_CHIP_RATE_HZ = {
    BAND_HZ[BAND_NAMES.index(band)]: signal.chip_rate_hz
    for system in reversed(SYSTEMS)
    for band, signal in system.signals.items()
}
_CARRIERS_HZ, _CHIP_RATES_HZ = np.array(sorted(_CHIP_RATE_HZ.items())).T
_BETWEEN_HZ = (_CARRIERS_HZ[1:] + _CARRIERS_HZ[:-1]) / 2.0


@dataclass(frozen=True)
class TrackingLoops:
    """A receiver's loops. Each method takes arrays, and gives NaN where C/N0 is NaN."""

    dll_bandwidth_hz: float = 0.7
    pll_bandwidth_hz: float = 1.0
    fll_bandwidth_hz: float = 0.2
    integration_s: float = 0.02
    spacing_chips: float = 0.1  # from the early correlator to the late one
    front_end_chip_rates: float = 2.0  # the two-sided bandwidth over the chip rate

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not 0.0 < value < math.inf:
                raise InputError(f"the tracking loops' {name} is {value:g}: make it positive")
        if self.spacing_chips > 1.0:
            raise InputError(f"the correlator spacing is {self.spacing_chips:g}: use up to 1 chip")

    def code_sigma_m(self, cn0_dbhz: ArrayLike, frequency_hz: ArrayLike) -> Floats:
        """The noise of a non-coherent early-late DLL on BPSK, at the nearest band's chip rate."""
        spacing, width = self.spacing_chips, self.front_end_chip_rates
        if spacing * width >= math.pi:
            shape, squaring = spacing, 2.0 / (2.0 - spacing)
        elif spacing * width > 1.0:
            shape = 1.0 / width + width / (math.pi - 1.0) * (spacing - 1.0 / width) ** 2
            squaring = 2.0 / (2.0 - spacing)
        else:
            shape, squaring = 1.0 / width, 1.0
        chip_rate_hz = _CHIP_RATES_HZ[np.searchsorted(_BETWEEN_HZ, np.asarray(frequency_hz))]
        chips = self._jitter(cn0_dbhz, self.dll_bandwidth_hz * shape / 2.0, squaring)
        return np.asarray(chips * C_M_S / chip_rate_hz)

    def doppler_sigma_hz(self, cn0_dbhz: ArrayLike) -> Floats:
        """The noise of an FLL, with the factor F = 1 of a loop well above its threshold."""
        radians = self._jitter(cn0_dbhz, 4.0 * self.fll_bandwidth_hz, 1.0)
        return radians / (math.tau * self.integration_s)

    def phase_sigma_cycles(self, cn0_dbhz: ArrayLike) -> Floats:
        """The noise of a Costas PLL."""
        return self._jitter(cn0_dbhz, self.pll_bandwidth_hz, 0.5) / math.tau

    def _jitter(self, cn0_dbhz: ArrayLike, bandwidth_hz: float, squaring: float) -> Floats:
        """sqrt(B / (C/N0) (1 + squaring / (T C/N0))), the form that all three loops share.

        B is `bandwidth_hz`, and T the integration time.
        """
        with np.errstate(over="ignore"):
            n0_c = np.exp(np.asarray(cn0_dbhz, dtype=float) * (-math.log(10.0) / 10.0))
            variance = bandwidth_hz * n0_c * (1.0 + squaring / self.integration_s * n0_c)
        return np.asarray(np.sqrt(variance))
