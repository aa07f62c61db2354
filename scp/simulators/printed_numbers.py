"""The one reader of the numbers that a program prints. It reads all of a text, or refuses it."""

import re

from scp.formats.numerals import NO_NUMBER, NotFiniteError, Number, is_undefined, parse_number
from scp.formats.wording import quoted

#: The signs that programs and word processors print, for use inside [ ].
SIGNS = r"+\-−–"
#: What stands where a language or a spreadsheet has no number to give.
_NO_VALUE = re.compile(
    rf"[{SIGNS}]?(?:inf|infinity|∞|[qs]?nan|nan[qs%]|{NO_NUMBER.pattern})"
    r"|none|null|nil|undefined|missing|indeterminate|fail(?:ed)?|n/a|<na>|na_real_|#[a-z/0]+[!?]|#n/a",
    re.I,
)
_STARTS_AS_NUMBER = re.compile(
    rf"""["']?[{SIGNS}]?(?:[A-Z]{{0,2}}[$€£¥₹]\s?|(?:USD|EUR|GBP|CHF|JPY)\s)?[{SIGNS}]?[.,]?\d"""
)
# A space without a break groups digits. Fortran's fixed fields leave no space before a minus sign.
_GAP = re.compile(r"(?:[^\S\xa0\u2009\u202f]|[,;]|(?<!\d)\s|\s(?!\d))+|(?<=\d)(?=-\d*\.\d)")
LETTER = re.compile(r"[^\W\d_]")
DIGITS_AND_MARKS = re.compile(r"[\d.,]*\d")
_NUMBER_WITH_COMMAS = re.compile(r"\d*,\d+|[1-9]\d{0,2}(?:(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?|(?:\.\d{3})+,\d+)")
_NUMBER_WITH_SPACES = re.compile(rf"[{SIGNS}]?[1-9]\d{{0,2}}(?: \d{{3}})+(?:\.\d*)?")
#: MATLAB and Octave print this above a matrix whose entries they have divided by it.
COMMON_FACTOR = re.compile(r"\s*1\.0+e[+-]\d+\s*\*\s*")
_COLUMN_HEADING = re.compile(r"\s*Columns? \d")


def read_numbers(text: str, digits: int | None, count: int | None = None) -> list[Number]:
    """Every word of `text` as a finite number. `count` is how many are expected, if that is known."""
    _check_separators(text.strip(), count)
    words = split_numbers(text)
    if any(map(means_no_value, words)):
        raise no_value(text)
    return [parse_number(word, digits) for word in words]


def no_value(text: str) -> NotFiniteError:
    return NotFiniteError(f"it printed {quoted(text.strip())}, so it has no value here")


def split_numbers(text: str) -> list[str]:
    return [word for word in _GAP.split(text) if word]


def means_no_value(word: str) -> bool:
    return _NO_VALUE.fullmatch(word) is not None


def starts_as_number(text: str) -> bool:
    return _STARTS_AS_NUMBER.match(text) is not None


def is_number_like(word: str) -> bool:
    """Whether a word stands in a number's place, be it readable or not."""
    return starts_as_number(word) or means_no_value(word)


def is_number(word: str) -> bool:
    try:
        return not is_undefined(parse_number(word, digits=1))
    except ValueError:
        return False


def has_comma_inside(digits_and_marks: str) -> bool:
    """Whether the commas could all be decimal marks or separate thousands, as in 3,14 and 1,245.00."""
    return _NUMBER_WITH_COMMAS.fullmatch(digits_and_marks) is not None


def is_row_of_a_matrix(line: str) -> bool:
    """Whether a common factor above this line reaches the next."""
    return _COLUMN_HEADING.match(line) is not None or all(map(is_number_like, split_numbers(line)))


def scaled_by_a_factor(text: str) -> ValueError:
    return ValueError(
        f"{quoted(text.strip())} stands under a common factor, which leaves it few digits. "
        r"Print the numbers whole, as with fprintf('%.17g\n', v)"
    )


def _check_separators(text: str, count: int | None) -> None:
    """Commas and spaces may separate numbers. Refuse a text in which they could also be part of one."""
    if re.search(r"\d,\d|^[-+]?,\d", text):
        is_mixed = re.search(r"\d[\s;]+[-+.\d]", text)
        may_be_fewer = count is None and any(map(has_comma_inside, DIGITS_AND_MARKS.findall(text)))
        if count == 1 or is_mixed or may_be_fewer:
            raise ValueError(
                f"a comma in {quoted(text)} could be a decimal mark, or separate thousands or numbers. "
                "Print a decimal point, as most programs do with LC_ALL=C"
            )
    if count is None and _NUMBER_WITH_SPACES.fullmatch(text):
        raise ValueError(f"a space in {quoted(text)} could separate thousands or numbers. Print 1.0 for 1")
