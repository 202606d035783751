"""Downloading a day's orbits, broadcast messages and antenna file from archives with no login."""

import datetime as dt
import email.utils
import http.client
import os
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from measurement.constants import DAY_S
from measurement.environment.time import Epoch
from measurement.errors import DownloadError, InputError
from measurement.formats.antex import read_antex
from measurement.formats.navigation import read_navigation
from measurement.formats.skips import note, taking_notes
from measurement.formats.source import atomic_path
from measurement.formats.sp3 import read_sp3

LIMIT_BYTES = 128 * 2**20
TIMEOUT_S = 20.0  # how long a server may stay silent
DEADLINE_S = 600.0  # for one attempt at one file
RETRY_WAITS_S = (1.0, 4.0)
LONGEST_WAIT_S = 60.0  # that a server may ask for

_SETTLED_S = 21 * DAY_S  # after which a day's products are final
_FRESH_S = 3_600.0  # a file fetched this recently is not fetched again
_LONG_AGO_S = 11 * 365 * DAY_S  # after 1970, and late enough for any file system
_FIRST_DAY = dt.date(1994, 1, 2)  # of the International GNSS Service
_LONG_NAMES_WEEK = 2238  # the GPS week from which products have long file names
_ANTEX_FROM_WEEK = {2238: "igs20", 1934: "igs14", 1632: "igs08", 0: "igs05"}

_CODE = "https://www.aiub.unibe.ch/download"
_ESA = "https://navigation-office.esa.int/products/gnss-products"
_BKG = "https://igs.bkg.bund.de/root_ftp/IGS"
_NOAA = "https://noaa-cors-pds.s3.amazonaws.com/rinex"
_IGS = "https://files.igs.org/pub/station/general"
_GPS_ALONE = "it has GPS alone"
_DRAWBACKS = {  # by the start of a file's name
    "IGS0OPSFIN": _GPS_ALONE,
    "ESA0OPSRAP": "it is a rapid product",
    "COD": "it has no Galileo",
    "COD0MGXFIN": "",
    "igs": _GPS_ALONE,
    "brdc": _GPS_ALONE,
}


class _UnusableError(Exception):
    """This address gave no usable file. The text says why."""


class _UnreachableError(_UnusableError):
    """The server never answered, or asked to be left alone for long."""


class _AbsentError(_UnusableError):
    """The server answered that it has no such file."""


def fetch_day(
    day: Epoch, cache: Path | None = None, base_url: str | None = None
) -> dict[str, Path]:
    """The "precise", "broadcast" and "antex" files for the GPS day that holds `day`.

    `base_url` names a mirror: it replaces each archive's scheme and host, and the paths stay.
    A day that no archive has is an InputError, and any other failure a DownloadError. A file that
    is worse than the best comes with a warning.
    """
    date = dt.date.fromisoformat(day.iso("GPS")[:10])
    if not _FIRST_DAY <= date <= dt.datetime.now(dt.UTC).date():
        raise InputError(f"the archives have nothing for {date}: give a day from 1994 to today")
    if base_url is not None and not base_url.lower().startswith(("http://", "https://")):
        raise InputError(f"{base_url!r} is not a web address: begin it with http:// or https://")
    folder = default_cache() if cache is None else Path(cache)
    silent_hosts: set[str] = set()
    files: dict[str, Path] = {}
    for kind, urls in addresses(date).items():
        if base_url is not None:
            urls = [base_url.rstrip("/") + urlsplit(url).path for url in urls]
        files[kind] = _fetch(kind, urls, date, folder, silent_hosts)
    _check_antennas(files, date)
    return files


def default_cache() -> Path:
    """The user's own folder for downloads."""
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(base) / "odts" / "gnss"
    base = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path.home() / base / "odts" / "gnss"


def addresses(date: dt.date) -> dict[str, list[str]]:
    """Where to look for each kind of file, best first: final before rapid, Galileo if possible."""
    week, weekday = divmod((date - dt.date(1980, 1, 6)).days, 7)
    stamp = f"{date:%Y%j}0000_01D"
    if week >= _LONG_NAMES_WEEK:
        precise = [
            f"{_CODE}/CODE_MGEX/CODE/{date:%Y}/COD0MGXFIN_{stamp}_05M_ORB.SP3.gz",
            f"{_ESA}/{week}/ESA0MGNFIN_{stamp}_05M_ORB.SP3.gz",
            f"{_BKG}/products/{week}/IGS0OPSFIN_{stamp}_15M_ORB.SP3.gz",
            f"{_ESA}/{week}/ESA0OPSRAP_{stamp}_05M_ORB.SP3.gz",
            f"{_ESA}/{week}/ESA0OPSRAP_{stamp}_15M_ORB.SP3.gz",
        ]
    else:
        precise = [
            f"{_CODE}/CODE_MGEX/CODE/{date:%Y}/COM{week:04d}{weekday}.EPH.Z",
            f"{_ESA}/{week:04d}/ESA0MGNFIN_{stamp}_05M_ORB.SP3.gz",
            f"{_BKG}/products/orbits/{week:04d}/igs{week:04d}{weekday}.sp3.Z",
            f"{_CODE}/CODE/{date:%Y}/COD{week:04d}{weekday}.EPH.Z",
        ]
    # The antenna model that the day's orbits were made with, then the later ones.
    model = next(name for first, name in _ANTEX_FROM_WEEK.items() if week >= first)
    return {
        "precise": precise,
        "broadcast": [
            f"{_BKG}/BRDC/{date:%Y/%j}/BRDC00IGS_R_{stamp}_MN.rnx.gz",
            f"{_BKG}/BRDC/{date:%Y/%j}/BRDC00WRD_R_{stamp}_MN.rnx.gz",
            f"{_NOAA}/{date:%Y/%j}/brdc{date:%j}0.{date:%y}n.gz",
        ],
        "antex": [
            f"{_IGS}/{name}.atx" for name in sorted(_ANTEX_FROM_WEEK.values()) if name >= model
        ],
    }


def _fetch(kind: str, urls: list[str], date: dt.date, folder: Path, silent_hosts: set[str]) -> Path:
    """The best file to be had, from the cache in `folder` or from `urls`, which are best first."""
    targets = [folder / url.rpartition("/")[2] for url in urls]
    rank = next((k for k, its in enumerate(targets) if _is_sound(kind, its, date)), None)
    kept, failures, absent = None if rank is None else targets[rank], list[str](), 0
    if kept is not None and _is_current(kept, date) and not (kind == "antex" and rank):
        return _with_warning(kind, kept, targets[0], [])
    for url, target in zip(urls, targets[: None if rank is None else rank + 1], strict=False):
        try:
            if target != kept or not _is_current(target, date):
                _take(kind, url, target, date, silent_hosts)
            if absent < len(failures):
                _ask_again_next_time(target)
            return _with_warning(kind, target, targets[0], failures * (absent < len(failures)))
        except _UnusableError as error:
            failures.append(f"\n  {url}: {error}")
            absent += isinstance(error, _AbsentError)
    if kept is not None:
        return _with_warning(kind, kept, targets[0], failures)
    if absent == len(urls):
        raise InputError(
            f"no archive has the {kind} file for {date}: choose an earlier day (final orbits come "
            f"about two weeks late), or download one by hand{''.join(failures)}"
        )
    raise DownloadError(
        f"no {kind} file could be had for {date}: check the network and try again, or download "
        f"one by hand{''.join(failures)}"
    )


def _take(kind: str, url: str, target: Path, date: dt.date, silent_hosts: set[str]) -> None:
    """Download one file. It replaces `target` only if it passes `_check`."""
    if (host := url.split("/")[2]) in silent_hosts:
        raise _UnusableError("not asked, since that server gave no answer")
    try:
        with atomic_path(target) as temporary:
            temporary.write_bytes(_download(url))
            _check(kind, temporary, date)
    except _UnreachableError:
        silent_hosts.add(host)
        raise


def _with_warning(kind: str, file: Path, best: Path, failures: list[str]) -> Path:
    """Return `file`, with a warning if it has a drawback or stands in for failed downloads."""
    starts = [start for start in _DRAWBACKS if file.name.startswith(start)]
    drawback = _DRAWBACKS[max(starts, key=len)] if starts else ""
    if kind == "antex":
        drawback = f"that day's orbits go with {best.name}" * (file != best)
    if drawback:
        note(f"{file.name} is not the best {kind} file: {drawback}.")
    if failures:
        note(f"{file.name} stands in for what could not be had now: fetch again{''.join(failures)}")
    return file


def _check_antennas(files: dict[str, Path], date: dt.date) -> None:
    """Warn if the antenna file lacks antennas. It has no end mark, so only this shows a cut."""
    noon = Epoch.from_calendar(date.year, date.month, date.day, 12)
    with taking_notes():  # a run tells of these
        antennas, flying = read_antex(files["antex"]), read_sp3(files["precise"]).satellites
    known = {
        antenna.serial
        for antenna in antennas
        if (antenna.valid_from or noon) <= noon <= (antenna.valid_until or noon)
    }
    lacking = [name for name in flying if name[0] in "GE" and name not in known]
    # A whole model has hundreds of receivers' antennas by name, with Trimble's near the end.
    if len(antennas) > 100 and not any(antenna.name.startswith("TRM") for antenna in antennas):
        lacking.append("Trimble's receivers")
    if lacking:
        note(
            f"{files['antex'].name} may be cut short: it has no antenna of that day for "
            f"{', '.join(lacking)}. Fetch again, or download it by hand."
        )
        if lacking[-1][0] != "E":  # the older models never had all of Galileo
            _ask_again_next_time(files["antex"])


def _ask_again_next_time(file: Path) -> None:
    """Date the file before any day, so that it is never `_is_current`."""
    with suppress(OSError):
        os.utime(file, (_LONG_AGO_S, _LONG_AGO_S))


def _is_current(path: Path, date: dt.date) -> bool:
    """Whether a file was fetched after the day's products settled, or only just now."""
    fetched_s = path.stat().st_mtime
    day_s = dt.datetime.combine(date, dt.time(), dt.UTC).timestamp()
    return fetched_s > day_s + _SETTLED_S or fetched_s > time.time() - _FRESH_S


def _is_sound(kind: str, path: Path, date: dt.date) -> bool:
    with suppress(_UnusableError):
        _check(kind, path, date)
        return True
    return False


def _check(kind: str, path: Path, date: dt.date) -> None:
    """The file must be read whole, and be for that day."""
    read: Any = {"antex": read_antex, "precise": read_sp3, "broadcast": read_navigation}[kind]
    try:
        with taking_notes() as faults:
            content = read(path)
    except InputError as error:
        raise _UnusableError(str(error).removeprefix(str(path)).lstrip(",: ")) from None
    if "truncated" in "".join(faults):
        raise _UnusableError("it is truncated")
    if kind != "antex":
        t_s = content.t_s if kind == "precise" else content.messages["toe_s"]
        noon_s = Epoch.from_calendar(date.year, date.month, date.day, 12) - content.epoch
        if not (abs(t_s - noon_s) < DAY_S / 2).any():
            raise _UnusableError(f"it is for another day, from {content.epoch}")


def _download(url: str) -> bytes:
    """The body at an address. Faults that may pass are tried again."""
    asked_s, unconfirmed = 0.0, None
    for wait_s in (0.0, *RETRY_WAITS_S):
        time.sleep(max(wait_s, asked_s))
        try:
            body, whole = _download_once(url)
            if whole or body == unconfirmed:
                return body
            unconfirmed = body
            failure = _UnusableError("the server states no length, and no two copies agreed")
        except urllib.error.HTTPError as error:
            error.close()
            kind = _AbsentError if error.code in (404, 410) else _UnusableError
            failure = kind(f"the server answered {error.code}")
            if error.code < 500 and error.code not in (408, 429):
                break
            if (asked_s := _retry_after_s(error.headers.get("Retry-After", ""))) > LONGEST_WAIT_S:
                raise _UnreachableError(
                    f"{failure}, and asks for {asked_s:,.0f} s of rest"
                ) from None
        except (urllib.error.URLError, TimeoutError) as error:
            failure = _UnreachableError(f"no answer ({getattr(error, 'reason', error)})")
        except (OSError, ValueError, http.client.HTTPException) as error:
            failure = _UnusableError(f"the transfer broke off ({type(error).__name__})")
    raise failure


def _retry_after_s(header: str) -> float:
    """The wait that a Retry-After header asks for, in seconds or by date (RFC 9110, 10.2.3)."""
    if header.strip().isdecimal():
        return float(header)
    try:
        when = email.utils.parsedate_to_datetime(header)
        return when.replace(tzinfo=when.tzinfo or dt.UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def _download_once(url: str) -> tuple[bytes, bool]:
    """The body, and whether a transfer that broke off would have been seen."""
    opener = urllib.request.OpenerDirector()  # web addresses only, also after a redirection
    for handler in (
        urllib.request.ProxyHandler,
        urllib.request.HTTPHandler,
        urllib.request.HTTPSHandler,
        urllib.request.HTTPRedirectHandler,
        urllib.request.HTTPDefaultErrorHandler,
        urllib.request.HTTPErrorProcessor,
        urllib.request.UnknownHandler,
    ):
        opener.add_handler(handler())
    deadline_s, body = time.monotonic() + DEADLINE_S, bytearray()
    request = urllib.request.Request(url, headers={"User-Agent": "odts"})
    with opener.open(request, timeout=TIMEOUT_S) as response:
        framed = response.length is not None or response.chunked
        while chunk := response.read1(2**16):
            body += chunk
            if len(body) + (response.length or 0) > LIMIT_BYTES:
                raise _UnusableError(f"it is over the limit of {LIMIT_BYTES / 2**20:g} MiB")
            if time.monotonic() > deadline_s:
                raise _UnusableError(f"it took over {DEADLINE_S:g} s")
        if response.length:
            raise http.client.IncompleteRead(b"", response.length)
    return bytes(body), framed or body.startswith(b"\x1f\x8b")
