"""From errors on links to errors in the rows that the filter made of them."""

import numpy as np
from scipy.sparse import csr_array

from measurement.arrays import Floats
from odts.estimation.run import Estimate
from odts.simulation.errors import Error
from odts.simulation.links import TrackedLinks


class RowMap:
    """A sparse matrix from errors in code, rate and phase to errors in the filter's rows.

    Each row records the observations that it is made of, so this needs no list of kinds of row.
    """

    def __init__(self, estimate: Estimate, links: TrackedLinks) -> None:
        rows, satellites = estimate.residuals, len(links.satellites)
        self.shape = 3, *links.cn0_dbhz.shape  # (observable, link, band)
        observable = np.array([source.observable for source in estimate.sources])[rows["source"]]
        keys, entries = links.epoch_index.astype(np.int64) * satellites + links.satellite, []
        second = rows["second_weight"].astype(float)
        for epoch, sign in (rows["epoch"], 1.0), (rows["since"], -1.0):
            link = np.searchsorted(keys, epoch.astype(np.int64) * satellites + rows["satellite"])
            for band, weight in (rows["band"], 1.0 - second), (rows["second"], second):
                row = np.flatnonzero((observable >= 0) & (epoch >= 0) & (band >= 0))
                column = np.ravel_multi_index((observable[row], link[row], band[row]), self.shape)
                entries.append((sign * weight[row], row, column))
        values, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
        self._matrix = csr_array((values, (row, column)), shape=(len(rows), np.prod(self.shape)))

    def errors(self, on_links: Floats) -> Floats:
        """How much too high each row is, given errors of `shape`."""
        return np.asarray(self._matrix @ on_links.ravel())

    def variances(self, sigma: Error) -> Floats:
        """Each row's variance, from sigmas of errors that are independent of one another."""
        return np.asarray(self._matrix.power(2) @ sigma.stacked().ravel() ** 2)
