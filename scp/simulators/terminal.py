"""The text of a line that was printed for a terminal. The sequences are those of ECMA-35 and ECMA-48."""

import re

# To the start of the line, left or up, or the line is erased: what follows replaces what came before.
_GOES_BACK = re.compile(r"\x1b\[(?:[01]?G|[12]K|[\d;]*[ABDEFHfu])|\x1b[8DEM]")
_GOES_RIGHT = re.compile(r"\x1b\[\d*[CG]")
_UNSEEN = re.compile(
    r"""
      \x1b\[ [0-?]* [ -/]* [@-~]                      # colours and other control sequences
    | \x1b[]PX^_k] [^\x07\x1b]* (?:\x07|\x1b\\)       # titles, links and other control strings
    | \x1b [ -/]* [0-~]                               # character sets, as in `tput sgr0`
    | [\x00\x07\x0e\x0f\x1a\x7f\u200b-\u200f\ufeff]+  # padding, bell, shifts, and marks without width
    """,
    re.VERBOSE,
)


def visible_lines(line: str) -> list[str]:
    """One line, or one for each time that it was written over."""
    if line.isprintable():
        return [line]
    versions = _GOES_BACK.split(line.replace("\x9b", "\x1b["))
    return [_after_backspaces(_UNSEEN.sub("", _GOES_RIGHT.sub(" ", version))) for version in versions]


def _after_backspaces(text: str) -> str:
    if "\b" not in text:
        return text
    kept: list[str] = []
    for character in text:
        if character != "\b":
            kept.append(character)
        elif kept:
            kept.pop()
    return "".join(kept)
