"""The pieces that messages are made of."""

import re
from collections.abc import Sequence

# The solver's messages speak to Python users.
_REPHRASED = {
    r"give scp.Value an error\.": 'add an "error" to the answers. Print every digit, as with %.17g.',
    r"with bounds or scp.Separator\.": "with limits or separators. `scp-solver run` tries again.",
    r"\\nEnd of the .*(['\"])\. Mend": r"\1. Mend",
    r"maximize=True": "--maximize",
    r"set digits": "set --digits",
    r"in mpmath numbers, inside .*": "to that many digits, and print them all.",
}


def rephrased(message: str) -> str:
    for pattern, replacement in _REPHRASED.items():
        message = re.sub(pattern, replacement, message)
    return message


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'
