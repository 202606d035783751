"""Telling what a file is from its content."""

import re
from collections import Counter

from measurement.errors import InputError
from measurement.formats.gnss_sdr_binary import is_binary_dump
from measurement.formats.source import PathLike, decode, read_unpacked

DESCRIPTIONS = {
    "sp3": "an SP3 orbit file",
    "rinex-clock": "a RINEX clock file",
    "rinex-navigation": "a RINEX navigation file",
    "rinex-observation": "a RINEX observation file",
    "antex": "an ANTEX antenna file",
    "bias-sinex": "a Bias-SINEX file",
    "iers": "an IERS table of the Earth's orientation (finals2000A or C04, not as CSV)",
    "oem": "a CCSDS orbit ephemeris message",
    "tdm": "a CCSDS tracking data message",
    "lugre-binary": "LuGRE binary telemetry",
    "lugre-text": "LuGRE text telemetry",
    "gnss-sdr": "a GNSS-SDR observables dump",
    "csv": "a CSV table",
}
_HEAD_BYTES = 2**16
_RINEX_TYPES = {"C": "rinex-clock", "O": "rinex-observation"} | dict.fromkeys(
    "NGHELJ", "rinex-navigation"
)
_IERS_DAY = re.compile(r"(?m)^[ \t\d]{6,20}[ \t][3-9]\d{4}(\.00)?[ \tIP]+-?0?\.\d{6}\b")
_LUGRE_FRAME = re.compile(rb"\x71(RAW|NAV|ACQ|IQS)...[\0-\xff][\0-\x20]\0", re.DOTALL)


def detect_format(path: PathLike) -> str:
    """The format of a file, compressed or not: one of the keys of `DESCRIPTIONS`."""
    data = read_unpacked(path)
    kind = identify(data)
    if kind is None:
        raise InputError(
            f"{path}: this is {_describe(data)}: give SP3, RINEX, ANTEX, OEM, TDM (as keywords "
            "and values), Bias-SINEX, IERS, LuGRE telemetry, a GNSS-SDR dump or CSV"
        )
    return kind


def expect_format(path: PathLike, data: bytes, *kinds: str) -> str:
    """The format of `data`, which must be one of `kinds`."""
    kind = identify(data)
    if kind is None or kind not in kinds:
        wanted = " or ".join(DESCRIPTIONS[kind] for kind in kinds)
        raise InputError(f"{path}: this is {_describe(data)}: give {wanted} here")
    return kind


def identify(data: bytes) -> str | None:
    """The format of unpacked content, or None."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")) and b"Pseudorange_m" in data:
        return "gnss-sdr"
    if is_binary_dump(data):
        return "gnss-sdr"
    if _LUGRE_FRAME.search(data, 0, 64 * _HEAD_BYTES):
        return "lugre-binary"
    text = decode(data[:_HEAD_BYTES]).replace("\xa0", " ").lstrip("\n")
    first = text.partition("\n")[0][:200]
    if "\0" in first:
        return None
    if "CRINEX VERS" in first:
        return "rinex-observation"
    if "RINEX VERSION / TYPE" in first:
        return _RINEX_TYPES.get(rinex_type(first))
    if "ANTEX VERSION" in first:
        return "antex"
    if re.match(r"#[a-d ][PV ]\d{4} [ \d]\d [ \d]\d ", first):
        return "sp3"
    if re.search(r"(?im)^(%=BIA|\+BIAS/SOLUTION)", text):
        return "bias-sinex"
    if _IERS_DAY.search(text):
        return "iers"
    if message := re.search(r"(?im)^[ \t]*CCSDS_(OEM|TDM)_VERS[ \t]*=", text):
        return message[1].lower()
    if text.lstrip().startswith("<") and re.search(r"<(\w+:)?oem[\s>]", text):
        return "oem"
    if "rxtime:" in text.lower() and re.search(r"(?i)\b(senderId|measures):", text):
        return "lugre-text"
    is_text = text.rstrip("\0").count("\0") < len(text) / 100  # a crash leaves a few
    if is_text and not text.lstrip().startswith(("<", "{")) and _is_tabular(text):
        return "csv"
    return None


def rinex_type(title: str) -> str:
    """The letter that follows the version in a RINEX file's first line, such as O."""
    shifted = re.match(r" *[0-9.]+ +([A-Za-z])", title)
    return (shifted[1] if shifted else title[20:].lstrip()[:1]).upper()


def _is_tabular(text: str) -> bool:
    """Whether one delimiter divides at least a third of the lines into equally many cells."""
    lines = [line for line in text.split("\n") if line.strip() and line[0] != "#"]
    counts = Counter((mark, line.count(mark)) for line in lines for mark in ",;\t|" if mark in line)
    return bool(counts) and 3 * max(counts.values()) >= len(lines)


def _describe(data: bytes) -> str:
    if kind := identify(data):
        return DESCRIPTIONS[kind]
    head = data[:2000].lower()
    if b"<html" in head or b"<!doctype html" in head:
        return "a web page, perhaps an archive's login or error page"
    if head.startswith(b"version https://git-lfs"):
        return "a Git LFS pointer, not the data"
    if b"<?xml" in head:
        return "XML, which is read only for an OEM"
    if not data.strip(b"\0"):
        return "all zeros, like the dump of a receiver that tracked nothing"
    if head.startswith(b"matlab"):
        return "a MATLAB file, but not GNSS-SDR's observables in version 7.3"
    if head.startswith((b"\x89hdf", b"cdf")):
        return "a NetCDF or HDF5 file"
    first = decode(data[:400]).partition("\n")[0]
    if len(odd := re.findall(r"[\0-\x08\x0e-\x1f]", first)) in range(1, len(first) // 10):
        return f"text with a stray control character, {odd[0]!a}, in line 1"
    return "not in a known format"
