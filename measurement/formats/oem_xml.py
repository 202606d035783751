"""An orbit ephemeris message in XML, as the lines that it would have as keywords and values.

Tags are matched one by one and not as a tree, so that a damaged one costs only its own record.
"""

import html
import re
from collections.abc import Iterator

from measurement.formats.skips import CUT_SHORT, Skips

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_TAG = re.compile(r"<(/?)(?:[\w.-]{1,40}:)?(\w{1,40})(?=[\s/>])([^<>]*)>([^<]*)")
_UNITS = re.compile(r"""\bunits\s*=\s*["']\s*([^"'\s]*)""")
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_NUMBERS = {
    "stateVector": _AXES,
    "covarianceMatrix": tuple(f"C{a}_{b}" for k, a in enumerate(_AXES) for b in _AXES[: k + 1]),
}
_OF_RECORDS = {"EPOCH", "COV_REF_FRAME", *_NUMBERS["covarianceMatrix"], *_AXES}
_OF_RECORDS |= {f"{axis}_DDOT" for axis in "XYZ"}


def keyword_lines(text: str, skips: Skips) -> Iterator[tuple[int, str]]:
    """Each line, with the number of the line in the XML at which its record starts."""
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    line, counted, first, values = 1, 0, 0, dict[str, str]()
    for tag in _TAG.finditer(text):
        closing, name, attributes, content = tag.groups()
        line, counted = line + text.count("\n", counted, tag.start()), tag.start()
        if name in _NUMBERS:
            if values or closing:
                yield from _record(first or line, name, values)
            first, values = 0 if closing else line, {}
        elif closing or name == "COMMENT":
            continue
        elif name in _OF_RECORDS:
            units = _UNITS.search(attributes)
            if units and not units[1].lower().startswith("km"):
                skips.damaged(line, f"{name} is in {units[1][:20]!r}: give km and km/s", "value")
                content = ""
            whole = text.startswith("</", tag.end()) and name not in values
            values[name] = "".join(content.split()) * whole
        elif name == "metadata":
            yield line, "META_START"
        elif content.strip():
            yield line, f"{name} = {' '.join(html.unescape(content).split())}"
    if not re.search(r"</(\w+:)?(oem|ndm)\s*>", text[-2000:]):
        skips.damaged(line, CUT_SHORT, "end")


def _record(line: int, kind: str, values: dict[str, str]) -> Iterator[tuple[int, str]]:
    time = values.get("EPOCH") or "?:"
    numbers = " ".join(values.get(name) or "?" for name in _NUMBERS[kind]).replace("=", "?")
    if kind == "stateVector":
        yield line, f"{time.replace('=', '?')} {numbers}"
        return
    yield line, f"EPOCH = {time}"
    if "COV_REF_FRAME" in values:
        yield line, f"COV_REF_FRAME = {values['COV_REF_FRAME']}"
    yield line, numbers
