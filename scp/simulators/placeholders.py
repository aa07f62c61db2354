"""Filling `{x}`, `{id}` and `{NAME}` into arguments and templates. Only numbers are ever filled in."""

import codecs
import difflib
import re
import stat
import warnings
from collections.abc import Iterable
from pathlib import Path

from scp.formats.reading import MAX_FILE_BYTES, evident_encoding
from scp.formats.wording import listed
from scp.problem.options import Options
from scp.runs.questions import Question
from scp.runs.text import portable

_TEMPLATE_SUFFIXES = (".tpl", ".tmpl", ".template")
_WORD_IN_BRACES = re.compile(r"\{([^{}\n]{1,200})\}")


class Placeholders:
    """The placeholders of a run. `texts` are all that will be filled, and are checked for slips."""

    def __init__(self, options: Options, texts: Iterable[str]) -> None:
        self._options = options
        names = "|".join(map(re.escape, [*options.labels, "x", "id"]))
        self._pattern = re.compile(rf"(?<!\$)\{{({names})\}}")  # ${x} is a shell's
        text = "\n".join(texts)
        used = set(self._pattern.findall(text))
        self._check_clashes(used)
        if "x" not in used or "x" in options.labels:
            self._check_unused([name for name in options.labels if name not in used], text, used)

    def values(self, question: Question) -> dict[str, str]:
        numbers = [str(portable(entry, self._options.digits)) for entry in question.x]
        variables = dict(zip(self._options.labels, numbers, strict=True))
        return {"x": " ".join(numbers), "id": str(question.id), **variables}

    def fill(self, text: str, values: dict[str, str]) -> str:
        return self._pattern.sub(lambda match: values[match[1]], text)

    def fill_arguments(self, arguments: list[str], values: dict[str, str]) -> list[str]:
        filled = []
        for argument in arguments:
            filled += values["x"].split() if argument == "{x}" else [self.fill(argument, values)]
        return filled

    def _check_clashes(self, used: set[str]) -> None:
        """A variable that is named x or id takes the placeholder over, unless that leaves doubt."""
        labels = set(self._options.labels)
        if "x" in labels & used and len(labels) > 1 and not used & (labels - {"x"}):
            raise ValueError(
                "{x} could mean the variable x or the whole point. Give each variable its own placeholder"
            )
        if "id" in labels & used and "x" in used - labels:
            raise ValueError("{id} could mean the variable id or the call's id. Rename the variable")

    def _check_unused(self, unused: list[str], text: str, used: set[str]) -> None:
        if not unused:
            return
        unknown = {word.strip().lower(): word for word in _WORD_IN_BRACES.findall(text) if word not in used}
        for name in unused:
            formatted = [word for word in unknown if word.startswith(f"{name.lower()}:")]
            if near := formatted or difflib.get_close_matches(name.lower(), unknown, 1, 0.75):
                raise ValueError(
                    f"{{{unknown[near[0]]}}} is no placeholder, and the variable {name} has none. "
                    f"Write {{{name}}}, with no $ before it"
                )
        message = (
            f"the simulator is never given {listed(unused)}. Put {{x}}, or {{{unused[0]}}} and the like, "
            "in its arguments or in a --template."
        )
        if len(unused) == len(self._options.labels):
            raise ValueError(message)
        warnings.warn(message, stacklevel=1)  # A variable may serve only the constraints.


class Template:
    """A file that is copied for each call. Every byte outside the placeholders stays as it is."""

    def __init__(self, path: Path) -> None:
        status = path.stat()
        if status.st_size > MAX_FILE_BYTES:
            raise ValueError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        self.name = path.stem if path.suffix.lower() in _TEMPLATE_SUFFIXES else path.name
        self._mode = stat.S_IMODE(status.st_mode) | stat.S_IWUSR
        self.text, self._encoding = _decoded(path.read_bytes())

    def write(self, folder: Path, text: str) -> None:
        path = folder / self.name
        path.write_bytes(text.encode(self._encoding, "surrogateescape"))
        path.chmod(self._mode)


def _decoded(raw: bytes) -> tuple[str, str]:
    """The text, and an encoding that turns it back into the same bytes."""
    wide = evident_encoding(raw)
    if wide in ("utf-16", "utf-32"):  # the mark stays in the text
        wide += "-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be"
    for encoding in filter(None, (wide, "utf-8")):
        try:
            return raw.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return raw.decode("cp1252", "surrogateescape"), "cp1252"
