"""Dakota's standard results file: the values with optional labels, then the gradients, then the Hessians."""

import re
from collections.abc import Sequence

from scp.formats.numerals import NotFiniteError
from scp.formats.wording import counted, listed, quoted
from scp.problem.answers import Failure, Value
from scp.problem.options import Options
from scp.simulators.printed_numbers import is_number, is_number_like, read_numbers
from scp.simulators.protocol import CallFailedError

RESULTS = "results.out"

# A bracket belongs to a label such as cost[USD], unless it starts a word, follows a value or holds spaces.
_FIRST_BLOCK = re.compile(r"(?<!\S)(?:[-+.\d][-+.\deEdD]*)?(?=\[)|(?=\[(?:\s|[-+.\d][^][\s]*\s))")
_HESSIAN = re.compile(r"\[\s*\[[^][]*\]\s*\]")
_GRADIENT = re.compile(r"\[([^][]*)\]")


def read_results(text: str, responses: Sequence[str], options: Options) -> list[Value | Failure]:
    """One for each response. A driver that ignores the active set vector returns more than was asked."""
    if text.lstrip().lower().startswith("fail"):
        raise CallFailedError(f"reported a failure in {RESULTS}")
    block = _FIRST_BLOCK.search(text)
    split = len(text) if block is None else block.end()
    values, derivatives = _values(text[:split].split(), responses), _HESSIAN.sub(" ", text[split:])
    gradients = _GRADIENT.findall(derivatives)
    rest = _GRADIENT.sub(" ", derivatives).split()
    if any("[" in word or "]" in word for word in rest):
        raise ValueError(f"{RESULTS} has a bracket without its partner")
    if any(map(is_number, rest)):
        raise ValueError(f"{RESULTS} has a value after a gradient, but all values must come first")

    def response(index: int) -> Value | Failure:
        try:
            (value,) = read_numbers(values[index], options.digits, 1)
            return Value(
                value, None if options.values_only else _slopes(gradients, index, len(values), options)
            )
        except NotFiniteError as error:
            return Failure(f"{responses[index]}: {error}")

    return list(map(response, range(len(values))))


def _values(words: list[str], responses: Sequence[str]) -> list[str]:
    if not words:
        raise ValueError(f"{RESULTS} has no value")
    if not is_number_like(words[0]):
        raise ValueError(f"{RESULTS} starts with {quoted(words[0])}, which is not a number")
    values: list[str] = []
    labels: dict[int, str] = {}
    for word in words:
        may_be_label = values and len(values) - 1 not in labels
        if is_number_like(word) and not (may_be_label and _is_label(word, responses)):
            values.append(word)
        else:
            labels.setdefault(len(values) - 1, word)
    if len(values) != len(responses):
        raise ValueError(
            f"{RESULTS} has {counted(len(values), 'function value')}, but the run asks for "
            f"{listed(responses)}. Name the first with --objective, and give each further one a --limit"
        )
    for index, label in labels.items():
        if label in responses and label != responses[index]:
            raise ValueError(
                f"value {index + 1} in {RESULTS} is labelled {label}, but {responses[index]} was asked for "
                "there. Give the limits in the order of the driver's responses"
            )
    return values


def _is_label(word: str, responses: Sequence[str]) -> bool:
    """Of a word that could also be a number gone wrong, such as 1st_mode or missing."""
    return word in responses or re.fullmatch(r"\d+_?[^\W\d_]{2}\w*", word) is not None


def _slopes(gradients: list[str], index: int, count: int, options: Options) -> list[float | str]:
    if not gradients:
        raise ValueError(
            f"{RESULTS} has no gradient in [ ], and the run was not made with `init --values-only`"
        )
    if len(gradients) != count:
        raise ValueError(
            f"{RESULTS} has {counted(len(gradients), 'gradient')}, but {counted(count, 'value')}"
        )
    wanted = len(options.labels)
    slopes = read_numbers(gradients[index], options.digits, wanted)
    if len(slopes) != wanted:
        raise ValueError(
            f"{RESULTS} has a gradient of {counted(len(slopes), 'slope')}, but {wanted} were asked for"
        )
    return slopes
