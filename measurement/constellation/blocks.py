"""Which block, or kind of satellite, sends under a number such as G05 (a PRN) on a given day."""

from collections.abc import Iterable, Sequence

from measurement.environment.time import Epoch
from measurement.errors import InputError
from measurement.formats.antex import Antenna
from measurement.systems import SYSTEMS

# Each GPS PRN's block in 2005, then the year and day of each change, from the IGS satellite
# metadata up to 2024. Retired satellites that borrowed a PRN for a test are left out.
_HISTORY = {
    "G01": "IIA 2009-083 IIR-M 2011-197 IIF 2024-352 III",
    "G02": "IIR",
    "G03": "IIA 2014-302 IIF",
    "G04": "IIA 2019-009 III",
    "G05": "IIA 2009-229 IIR-M",
    "G06": "IIA 2014-137 IIF",
    "G07": "IIA 2008-075 IIR-M",
    "G08": "IIA 2015-196 IIF",
    "G09": "IIA 2014-214 IIF",
    "G10": "IIA 2015-304 IIF",
    "G11": "IIR 2021-168 III",
    "G12": "IIR-M",
    "G13": "IIR",
    "G14": "IIR 2020-310 III",
    "G15": "IIA 2007-290 IIR-M",
    "G16": "IIR",
    "G17": "IIA 2005-269 IIR-M",
    "G18": "IIR 2018-024 IIA 2020-073 III",
    "G19": "IIR",
    "G20": "IIR",
    "G21": "IIR",
    "G22": "IIR",
    "G23": "IIR 2020-196 III",
    "G24": "IIA 2012-278 IIF",
    "G25": "IIA 2010-148 IIF",
    "G26": "IIA 2015-084 IIF",
    "G27": "IIA 2013-135 IIF",
    "G28": "IIR 2023-031 III",
    "G29": "IIA 2007-354 IIR-M",
    "G30": "IIA 2014-052 IIF",
    "G31": "IIA 2006-268 IIR-M",
    "G32": "IIA 2016-036 IIF",
    **{f"C{number:02d}": "BDS-2" for number in range(1, 19)},
    **dict.fromkeys(("C31", "C38", "C39", "C40", "C56"), "BDS-3I"),
    **dict.fromkeys(("C59", "C60", "C61", "C62"), "BDS-3G"),
}
_DEFAULT_BLOCKS = {"G": "III", "E": "Galileo", "C": "BDS-3M", "J": "QZSS"}  # by system
# The start of an ANTEX name. The first match counts; Blocks I and II count as IIA.
_ANTEX_NAMES = {
    **{f"BLOCK {name}": name for name in ("III", "IIF", "IIR-M", "IIR")},
    "BLOCK I": "IIA",
    "BEIDOU-2": "BDS-2",
    "BEIDOU-3G": "BDS-3G",
    **dict.fromkeys(("BEIDOU-3I", "BEIDOU-3SI"), "BDS-3I"),
    "BEIDOU-3": "BDS-3M",
}


def blocks(
    satellites: Sequence[str], epoch: Epoch, antennas: Iterable[Antenna] | None = None
) -> tuple[str, ...]:
    """Each satellite's key in `measurement.satellites.BLOCKS`.

    An ANTEX entry that is valid at `epoch` decides; otherwise the built-in history does. An ANTEX
    file leaves its newest entries open-ended, so they yield to a later change in the history.
    """
    entries = {
        antenna.serial: antenna
        for antenna in antennas or ()
        if antenna.name.startswith(tuple(_ANTEX_NAMES))
        and (antenna.valid_from or epoch) <= epoch <= (antenna.valid_until or epoch)
    }
    return tuple(_block(name, epoch, entries.get(name)) for name in satellites)


def _block(satellite: str, epoch: Epoch, entry: Antenna | None) -> str:
    if satellite[:1] not in _DEFAULT_BLOCKS:
        known = ", ".join(system.name for system in SYSTEMS)
        raise InputError(f"{satellite} is of none of the systems {known}: leave it out")
    block, *changes = _HISTORY.get(satellite, _DEFAULT_BLOCKS[satellite[0]]).split()
    since = None
    for day, later in zip(changes[::2], changes[1::2], strict=True):
        if (start := Epoch.parse(day, "GPS")) <= epoch:
            block, since = later, start
    if entry is None:
        return block
    if entry.valid_until is None and since and entry.valid_from and entry.valid_from < since:
        return block
    return next(kind for start, kind in _ANTEX_NAMES.items() if entry.name.startswith(start))
