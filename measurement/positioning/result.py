"""The result of a point fix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from measurement.arrays import Bools, Floats, Ints
from measurement.constants import C_M_S
from measurement.environment.time import Epoch
from measurement.formats.source import PathLike
from measurement.formats.table import write_table
from measurement.positioning.ground import GroundLinks
from measurement.positioning.options import FixOptions
from measurement.terrestrial.geodesy import geodetic


@dataclass(frozen=True, eq=False, repr=False)
class Fix:
    """One row for each epoch that was solved. Positions are Earth-fixed, and the antenna's."""

    epoch: Epoch
    tag_s: Floats  # the receiver clock's reading after `epoch`
    position_m: Floats
    covariance_m2: Floats  # (epoch, 3, 3): from the weights, not from the residuals
    clock_s: Floats  # the bias from the time of the first system used: GPS, Galileo, BeiDou or QZSS
    inter_system_bias_s: Floats  # the second chosen system's clock less the first's, or NaN
    satellites_used: Ints
    dop: Mapping[str, Floats]  # dilutions of precision: gdop, pdop, hdop, vdop and tdop
    links: GroundLinks  # at the solution, with a `receiver_clock` term that is NaN if it failed
    used: Bools  # per row of `links`
    options: FixOptions
    left_out: Mapping[str, Mapping[str, int]]  # epochs, ranges, ephemeris and file, each by cause
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<a fix of {len(self.tag_s)} epochs, near {self.position_m.mean(axis=0).round(2)}>"

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        mean_m = self.position_m.mean(axis=0)
        site, bias_s = geodetic(mean_m), self.inter_system_bias_s
        bias_s = bias_s[np.isfinite(bias_s)]
        return {
            "epochs": len(self.tag_s),
            "start": str(self.epoch + float(self.tag_s[0])),
            "end": str(self.epoch + float(self.tag_s[-1])),
            "mean_position_m": mean_m.tolist(),
            "latitude_deg": float(np.degrees(site.latitude_rad)),
            "longitude_deg": float(np.degrees(site.longitude_rad)),
            "height_m": float(site.height_m),
            "scatter_m": float(np.sqrt(self.position_m.var(axis=0).sum())),
            "residual_rms_m": float(np.sqrt(np.mean(self.links.code_residual_m[self.used] ** 2))),
            "satellites_mean": float(self.satellites_used.mean()),
            "pdop_median": float(np.median(self.dop["pdop"])),
            "inter_system_bias_m": float(C_M_S * bias_s.mean()) if len(bias_s) else None,
            "ionosphere": self.options.ionosphere,
            "troposphere": self.options.troposphere,
            "left_out": {kind: dict(counts) for kind, counts in self.left_out.items()},
            "warnings": list(self.warnings),
        }

    def write_csv(self, path: PathLike) -> None:
        """One line for each epoch. The file appears whole or not at all."""
        site = geodetic(self.position_m)
        columns = {
            "time_tag_gps": np.datetime_as_string(self.epoch.gps_datetimes(self.tag_s)),
            **dict(zip(("x_m", "y_m", "z_m"), self.position_m.T.round(4), strict=True)),
            "latitude_deg": np.degrees(site.latitude_rad).round(9),
            "longitude_deg": np.degrees(site.longitude_rad).round(9),
            "height_m": np.round(site.height_m, 4),
            "position_sigma_m": np.sqrt(np.trace(self.covariance_m2, axis1=1, axis2=2)).round(3),
            "clock_s": self.clock_s.round(12),
            "inter_system_bias_s": self.inter_system_bias_s.round(12),
            "satellites": self.satellites_used,
            **{name: values.round(2) for name, values in self.dop.items()},
        }
        write_table(path, columns)
