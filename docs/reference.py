"""Write reference.md from the public docstrings: `python docs/reference.py`."""

import inspect
import re
from pathlib import Path

import scp
import scp.gest

GROUPS = {
    "Solving": "minimize maximize Optimizer resume decompose scipy_method gest.Generator",
    "Answers": "Value Sum Separator Failure Ray",
    "Results": "Result Status Region Certificate Decomposition PrecisionWarning",
}
INTRODUCTION = """# Reference

Every public name, as `help()` describes it; that also shows an example of each. The cones in `scp.cones` are
[with the optimizer](solver.md#cones-and-the-localizer). This page is written by `python docs/reference.py`.
"""
SECTION = re.compile(r"^(Args|Attributes|Example):\n((?:(?: {4}.*)?\n?)*)", re.MULTILINE)
ENTRY = re.compile(r"^ {4}(\S[^:]*): (.*(?:\n {8}.*)*)", re.MULTILINE)


def public_things():
    names = " ".join(GROUPS.values()).split()
    return {name: scp.gest.Generator if "." in name else getattr(scp, name) for name in names}


def sections(thing):
    return dict(SECTION.findall(inspect.getdoc(thing)))


def entries(thing):
    """The names and the meaning of each argument or field that the docstring lists."""
    listed = "".join(text for title, text in sections(thing).items() if title != "Example")
    return [(names.split(", "), " ".join(text.split())) for names, text in ENTRY.findall(listed)]


def parameters(function):
    return {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}


def members(thing):
    """The public methods and properties that have a docstring of their own."""
    found = vars(thing).items() if isinstance(thing, type) else ()
    return {
        name: getattr(thing, name)
        for name, member in found
        if name[0] != "_" and isinstance(member, property | classmethod | type(members)) and member.__doc__
    }


def written(parameter):
    stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return f"{stars}{parameter.name}{default}".replace("'", '"')


def table(title, rows):
    lines = [f"| {left} | {right} |\n" for left, right in rows]
    return f"| {title} | Meaning |\n| --- | --- |\n{''.join(lines)}\n" if lines else ""


def described(name, thing):
    has_arguments = "Args" in sections(thing)
    labels = {key: written(each) for key, each in parameters(thing).items()} if has_arguments else {}
    rows = [(", ".join(f"`{labels.get(key, key)}`" for key in keys), text) for keys, text in entries(thing)]
    methods = [
        (
            f"`{key}({', '.join(map(written, parameters(member).values()))})`"
            if callable(member)
            else f"`{key}`",
            " ".join(inspect.getdoc(member).split()),
        )
        for key, member in members(thing).items()
    ]
    prose = SECTION.sub("", inspect.getdoc(thing)).strip()
    title = "Argument" if has_arguments else "Name"
    return f"### `scp.{name}`\n\n{prose}\n\n{table(title, rows)}{table('Member', methods)}"


def page():
    things, parts = public_things(), [INTRODUCTION, "\n"]
    for title, names in GROUPS.items():
        parts += [f"## {title}\n\n", *(described(name, things[name]) for name in names.split())]
    return "".join(parts).rstrip() + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
