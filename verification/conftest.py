"""Options, parameters and the report.

A test asks for its cones by the name of an argument: `block`, `exact_space`, `real_space`,
`symbolic_space` or `subject`.
"""

import pytest

from verification import report
from verification.assumptions import LETTERS
from verification.model.blocks import block_named
from verification.model.fields import EXACT, REAL, SYMBOLIC
from verification.model.space import space_named
from verification.plan import Plan, short_name
from verification.subject import BACK_ENDS, Subject

_PLAN = pytest.StashKey[Plan]()
_FIELDS = {"exact_space": EXACT, "real_space": REAL, "symbolic_space": SYMBOLIC}


def pytest_addoption(parser):
    group = parser.getgroup("audit")
    group.addoption("--deep", action="store_true", help="audit more and larger cones, on many more cases")
    group.addoption(
        "--cone",
        action="append",
        default=[],
        help='audit this cone in place of the standard ones, such as "Product(Lorentz(3), Symmetric(4))"',
    )
    group.addoption("--audit-seed", type=int, default=0, help="the seed of the audit's cases")


def pytest_configure(config):
    config.addinivalue_line("markers", "statement(key, evidence, cones, letters): a row of the report")
    try:
        chosen = tuple(dict.fromkeys(map(short_name, config.getoption("cone", []))))
    except ValueError as error:
        raise pytest.UsageError(f"--cone: {error}") from None
    config.stash[_PLAN] = Plan(config.getoption("deep", False), config.getoption("audit_seed", 0), chosen)


@pytest.fixture
def plan(pytestconfig):
    return pytestconfig.stash[_PLAN]


@pytest.fixture
def subject(request, plan):
    if reason := plan.reason_to_spare(*request.param):
        pytest.skip(reason)
    with Subject.running(*request.param) as running:
        yield running


def pytest_generate_tests(metafunc):
    plan, wanted = metafunc.config.stash[_PLAN], metafunc.fixturenames
    for argument, field in _FIELDS.items():
        if argument in wanted:
            metafunc.parametrize(argument, [space_named(name, field) for name in plan.cones], ids=_test_id)
    if "block" in wanted:
        metafunc.parametrize("block", list(map(block_named, plan.blocks)), ids=_test_id)
    if "subject" in wanted:
        pairs = [(name, end) for name in plan.cones for end in BACK_ENDS if Subject.exists(name, end)]
        metafunc.parametrize("subject", pairs, indirect=True, ids=lambda pair: _test_id("-".join(pair)))


def _test_id(cone):
    return str(cone).replace("×", "x")


def _differentiated_by_formula(cone):
    return not all(block.expandable for block in space_named(str(cone), REAL).blocks)


def pytest_collection_modifyitems(config, items):
    chosen, dropped = config.stash[_PLAN].chosen, []
    for item in items:
        if mark := item.get_closest_marker("statement"):
            statement, evidence, cones, letters = mark.args
            parameters = item.callspec.params if hasattr(item, "callspec") else {}
            own = [parameters[name] for name in (*_FIELDS, "block") if name in parameters]
            own += parameters.get("subject", ())[:1]
            if chosen and not own:
                dropped.append(item)
            name = cones or str(own[0] if own else parameters["cone"])
            if any(map(_differentiated_by_formula, own)):
                letters = letters | {LETTERS["jacobi"]}
            row = (statement, evidence, name, "".join(sorted(letters)))
            item.user_properties.append((report.PROPERTY, row))
    if dropped:
        config.hook.pytest_deselected(items=dropped)
        items[:] = [item for item in items if item not in dropped]


def pytest_terminal_summary(terminalreporter):
    lines = report.table(entry for entries in terminalreporter.stats.values() for entry in entries)
    if lines:
        terminalreporter.section("audit")
        for line in lines:
            terminalreporter.line(line)
