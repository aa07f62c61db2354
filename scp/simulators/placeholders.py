"""Filling `{x}`, `{id}` and `{NAME}` into arguments and templates. Only numbers are ever filled in."""

import codecs
import difflib
import re
import stat
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from scp.formats.reading import MAX_FILE_BYTES, evident_encoding
from scp.formats.wording import listed
from scp.problem.options import Options
from scp.problem.settings import read_settings
from scp.runs.questions import Question
from scp.runs.text import portable
from scp.simulators.number_formats import Format, Rounding, full_text, whole_variables

_TEMPLATE_SUFFIXES = (".tpl", ".tmpl", ".template")
_WORD_IN_BRACES = re.compile(r"\{([^{}\n]{1,200})\}")
# A format has a precision or a type. So {x: 1.5} and {x:y} are some other language's, and stay.
_FORMAT = (
    r"(?! (?![<>=^]|[\d.]+[deEfFgG]))"
    r"(?:[^{}\n]?[<>=^])?[-+ z#%EFG]{0,3}[\d,_]*(?:\.\d+[a-zA-Z%]?|[deEfFgG])"
)


class Placeholders:
    """The placeholders of a run. `texts` are what the program gets, and are checked for slips."""

    def __init__(self, options: Options, texts: Iterable[str], also_filled: str = "") -> None:
        self._options = options
        self._indices = {name: index for index, name in enumerate(options.labels)}
        names = "|".join(map(re.escape, [*options.labels, "x", "id"]))
        self._pattern = re.compile(rf"(?<!\$)\{{({names})(?::({_FORMAT}))?\}}")  # ${x} is a shell's
        text = "\n".join(texts)
        used = {name for name, _ in self._pattern.findall(text)}
        self._check_clashes(used)
        if "x" not in used or "x" in options.labels:
            self._check_unused([name for name in options.labels if name not in used], text)

        settings = read_settings(options)
        self._is_whole = whole_variables(settings)
        found = dict.fromkeys(self._pattern.findall(f"{text}\n{also_filled}"))
        self._formats = {placeholder: Format(*placeholder) for placeholder in found if placeholder[1]}
        formats_of: dict[int, list[Format]] = {}
        for (name, _), each in self._formats.items():
            for index in self._variables_of(name):
                formats_of.setdefault(index, []).append(each)
        self._rounding = Rounding(formats_of, settings) if formats_of else None

    def as_written(self, question: Question) -> Question:
        """The question at the point that the formats can write. Every placeholder gets that same point."""
        return Question(question.id, self._rounding.point(question.x)) if self._rounding else question

    def fill(self, text: str, question: Question) -> str:
        return self._pattern.sub(lambda match: " ".join(self._words(match, question)), text)

    def fill_arguments(self, arguments: list[str], question: Question) -> list[str]:
        filled = []
        for argument in arguments:
            whole = self._pattern.fullmatch(argument)
            filled += self._words(whole, question) if whole else [self.fill(argument, question)]
        return filled

    def _words(self, placeholder: re.Match[str], question: Question) -> list[str]:
        indices, digits = self._variables_of(placeholder[1]), self._options.digits
        form = self._formats.get((placeholder[1], placeholder[2]))
        if not indices:
            return [form.text(float(question.id)) if form else str(question.id)]
        if form:
            return [form.text(portable(question.x[index], digits)) for index in indices]
        return [full_text(question.x[index], digits, self._is_whole[index]) for index in indices]

    def _variables_of(self, name: str) -> Sequence[int]:
        if name in self._indices:
            return [self._indices[name]]
        return range(len(self._indices)) if name == "x" else []

    def _check_clashes(self, used: set[str]) -> None:
        """A variable that is named x or id takes the placeholder over, unless that leaves doubt."""
        labels = set(self._options.labels)
        if "x" in labels & used and len(labels) > 1 and not used & (labels - {"x"}):
            raise ValueError(
                "{x} could mean the variable x or the whole point. Give each variable its own placeholder"
            )
        if "id" in labels & used and "x" in used - labels:
            raise ValueError("{id} could mean the variable id or the call's id. Rename the variable")

    def _check_unused(self, unused: list[str], text: str) -> None:
        if not unused:
            return
        words = _WORD_IN_BRACES.findall(self._pattern.sub("", text))
        unknown = {word.partition(":")[0].strip().lower(): word for word in words}
        for name in unused:
            if near := difflib.get_close_matches(name.lower(), unknown, 1, 0.75):
                word = unknown[near[0]]
                has_dollar = f"${{{word}}}" in text
                hint = ", with no $ before it" if has_dollar else f", or with a format {{{name}:.12e}}"
                raise ValueError(
                    f"{{{word}}} is no placeholder, and the variable {name} has none. Write {{{name}}}{hint}"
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
