"""Users' files: every way of saving one reads the same, or is refused with the line and the cause."""

import csv
import io
import json
from pathlib import Path

import pytest

from scp.cli.variables import bound_sides
from scp.formats import reading
from scp.runs.run import Run
from tests.cli.conftest import bowl

VARIABLES = "name,start,lower,upper\nGröße,1.5,-0.001,1200.5\nb,-2,,4\n"
TABLE = "x1,x2,value,subgradient_x1,subgradient_x2\n1.5,-0.001,1200.5,2,4\n1.5,-2,1198.5,2,-1\n"
ANSWERS = [
    {"x": [1.5, -0.001], "value": 1200.5, "subgradient": [2, 4]},
    {"x": [1.5, -2], "value": 1198.5, "subgradient": [2, -1]},
]
LINES = "".join(json.dumps(answer) + "\n" for answer in ANSWERS)


def german(text):
    return text.replace(",", ";").replace(".", ",")


def with_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


ANY_FILE = {
    "clean": str,
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "commented": lambda text: f"```text\n# saved by hand\n{text}# the end\n```\n",
    "fortran": lambda text: text.replace("-0.001", "-1.0D-03").replace("1.5", "+.15d1"),
}
ANY_TABLE = ANY_FILE | {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": german,
    "grouped thousands": lambda text: german(text).replace("1200", "1.200"),
    "quoted thousands": lambda text: text.replace("1200.5", '"1,200.5"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "padded": lambda text: text.replace(",", " , "),
    "upper case": with_header(str.upper),
    "savetxt": with_header(lambda header: f"# {header}"),
    "title": lambda text: '[draft] "Plan, 2nd try; name\nsep=,\n\n' + text,
    "empty rows": lambda text: text.replace("\n", ",\n,,,,\n"),
    "minus sign": lambda text: text.replace("-", "−").replace("1.5", "１．５"),
    "extra column": lambda text: "".join(f"note,{line}\n" for line in text.splitlines()),
}
ANY_JSON = ANY_FILE | {
    "array": lambda _: json.dumps(ANSWERS, indent=2),
    "joined": lambda _: "".join("\ufeff" + json.dumps(answer, indent=1) for answer in ANSWERS),
    "strings": lambda text: text.replace("1200.5", '"1200.5"').replace('"value"', '"failure": null, "Value"'),
    "by name": lambda text: text.replace("[2, 4]", '{"x2": 4, "x1": 2}'),
}


def save(content):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("form", ANY_TABLE)
def test_variables_read_the_same_in_every_form(cli, form):
    save(ANY_TABLE[form](VARIABLES))
    cli("init run --variables file")
    assert bound_sides(Run.open("run").options) == ([-0.001, None], [1200.5, 4])
    assert cli.ask() == [{"id": 1, "x": [1.5, -2], "names": ["Größe", "b"]}]


@pytest.mark.parametrize(
    "content",
    [pytest.param(change(TABLE), id=f"table, {form}") for form, change in ANY_TABLE.items()]
    + [pytest.param(change(LINES), id=f"json, {form}") for form, change in ANY_JSON.items()]
    + [pytest.param(TABLE.replace(",", "   ").replace("subgradient_x", "g"), id="spaces")],
)
def test_answers_read_the_same_in_every_form(cli, started, content):
    save(content)
    cli("tell run file")
    told = [row.evaluation() for row in Run.open("run").rows()]
    read = [
        {"x": one.x, "value": one.parts[0].value, "subgradient": one.parts[0].subgradient} for one in told
    ]
    assert read == ANSWERS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,1,0,2\n", "line 1: expected a header with the columns name, start"),
        ("Title\nname,lower\n", "line 2: the header lacks the columns start"),
        ("name,start\n", "no variables"),
        ("name,start,uper\na,1,2\n", "meant to be upper"),
        ("name,start,Start\na,1,2\n", "line 1: the columns"),
        ("name,start\na,1\n\na,2\n", 'line 4: the name "a" is used twice'),
        ("name,start\na,1\nb,2\nTotal,3\n", 'line 4: "Total" looks like a row of totals'),
        ("name,start\né,1\n".encode() + b"\xe9,2\n", "line 3: the text is not UTF-8"),
        ("name,start\na,1,5\n", "line 2: 3 cells"),
        ("name,start\na,\n", 'line 2, column "start": the number is missing'),
        ("name,start\na,1_0\n", "not a number"),
        ("name,start\na,2024-001\n", "not a number"),
        ('name,start\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("name,start,lower,upper\na,1,3,2\n", "line 2: the lower limit"),
        ("name;start\na;1,5\nb;2.5\n", 'line 2: "1,5" has a decimal comma, but "2.5" on line 3'),
        ("name;start\na;1.250\n", "could mean 1.250 or 1250"),
        ("name\tstart\na\t1,250\n", "could mean 1.250 or 1250"),
        ("name start lower upper\na 1 2\n", "line 2: 3 cells"),
        ("name,start\nцена,1\n".encode("cp1251"), "line 2: the text is not UTF-8"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubtful_table_of_variables_is_refused(cli, content, message):
    save(content)
    assert message in cli("init run --variables file", code=1).err
    assert not Path("run").exists()


@pytest.mark.parametrize(("mark", "start"), [("point", 1.25), ("comma", 1250)])
def test_options_settle_what_is_ambiguous(cli, mark, start):
    save("name;start\nцена;1.250\n".encode("cp1251"))
    cli(f"init run --variables file --encoding cp1251 --decimal {mark}")
    assert cli.ask() == [{"id": 1, "x": [start], "names": ["цена"]}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINES + '{"x": [0, 0], "value": NaN, "subgradient": [1, 1]}', "line 3: "),
        (LINES + '{"x": [0, 0], "value": true, "subgradient": [1, 1]}', 'line 3: "value" must be a number'),
        (LINES + '{"x": [0, 0], "value": 1, "value": 2}', "appears twice"),
        (LINES + '{"x": [0, 0], "separator": [1, 1, 1]}', "length 3"),
        (LINES + '{"id": 4, "failure": "?"}', "line 3: this run has no question with id 4"),
        (LINES + '{"failure": "?"}', 'line 3: the answer needs the "id"'),
        (LINES + '{"x": [0, 0], "val', "line 3: not valid JSON"),
        (LINES + "3", "line 3: an answer is a JSON object"),
        ("[" + LINES, "never closed"),
        ("[" * 100_000, "nested deeper"),
        ('{"x": ' + "[" * 30 + "]" * 30 + "}", "nested deeper"),
        ('{"x": [0, 0], "separator": [1, ' + "1" * 200_000 + "]}", "limit of 100,000"),
        (TABLE + "0,0,1,2\n", 'line 4, column "subgradient_x2": the number is missing'),
        (TABLE + "0,0,inf,2,2\n", "line 4: "),
        (TABLE + "0,0,NaN,2,2\n", "line 4: value "),
        (TABLE + "0,0,,,\n", "line 4: the row has no value"),
        ("x1,x2,value\n0,0,1\n", "lacks the columns subgradient_x1, subgradient_x2"),
        (TABLE + "0" * (reading.MAX_LINE_LENGTH + 1), "line 4: longer than the limit"),
        (TABLE + "\0\0\0", "line 4: a zero byte"),
    ],
    ids=lambda text: text[-30:].replace("\0", ""),
)
def test_one_bad_answer_leaves_the_run_as_it_was(cli, started, content, message):
    save(content)
    before = Path("run").read_bytes()
    assert message in cli("tell run file", code=1).err
    assert Path("run").read_bytes() == before


def test_a_file_over_the_limit_is_refused_unread(cli, started):
    with Path("file").open("wb") as file:
        file.truncate(2**40)
    assert "limit of 256 MiB" in cli("tell run file", code=1).err


@pytest.mark.parametrize("absent", ["NA", "NaN", "#N/A"])
def test_a_table_may_spell_out_its_empty_cells(cli, started, absent):
    header = "call,x1,x2,value,subgradient_x1,subgradient_x2,error,separator_x1,separator_x2,depth,failure\n"
    rows = (
        "1,0.0,0.0,13.0,-3.0,-5.0,0.0,_,_,_,_\n2,4.0,4.0,_,_,_,_,1.0,0.0,0.5,_\n3,1.0,1.0,_,_,_,_,_,_,_,NaN\n"
    )
    cli("tell run", stdin=header + rows.replace("_", absent))
    assert cli("export run").out == header + rows.replace("_", "")


@pytest.mark.parametrize("absent", ["", "NA", "NaN", "#N/A"])
def test_an_empty_slope_of_a_sum_is_zero_and_an_empty_call_joins_nothing(cli, started, absent):
    rows = "_,0,0,1,-1,_,1\n_,0,0,2,_,-1,2\n_,0,0,1,-1,_,1\n_,0,0,2,_,-1,2\n"
    cli("tell run", stdin="call,x1,x2,value,g1,g2,sum_part\n" + rows.replace("_", absent))
    told = [row.evaluation().parts for row in Run.open("run").rows()]
    assert [[part.subgradients for part in parts] for parts in told] == [[[[-1, 0], [0, -1]]]] * 2


def test_a_table_may_answer_questions_by_id(cli, started):
    cli.ask("-n 2")
    cli("tell run", stdin="id,value,g1,g2,failure\n2,,,,crash\n1,13,-3,-5,\n")
    assert [cli.status()[key] for key in ("x", "nfev", "pending")] == [[0, 0], 2, 0]


@pytest.mark.parametrize("options", ["", "--digits 40"])
@pytest.mark.parametrize("names", [("a", "A"), ("depth", "Value"), ("=1+1", "'@b; c"), ("x2", "x1")])
def test_an_exported_table_starts_the_same_run(cli, names, options):
    save("name,start,lower,upper\n" + "".join(f"{name},0.1,-5,5\n" for name in names))
    for run in ("run", "copy"):
        cli(f"init {run} --variables file {options}")
    cli.ask("-n 2")
    cli.tell(
        {"id": 2, "failure": '=cmd|"x"\n-1,5\x1b[2J'},
        {"x": [3, 4], **bowl([3, 4]), "error": "0.1234567890123456789012345678901234567891"},
        {"x": [4, 4], "cuts": [{"separator": [1, 0], "depth": 0.5}, {"separator": [0, 1]}]},
        {"x": [0, 1], **bowl([0, 1])},
    )
    cli("export run -o table.csv")
    cli("tell copy table.csv")
    table = cli("export copy").out
    assert table == Path("table.csv").read_text()
    assert ("0.1234567890123456789012345678901234567891" in table) == bool(options)
    assert [cli.status("copy")[key] for key in ("x", "fun", "nfev")] == [
        cli.status()[key] for key in ("x", "fun", "nfev")
    ]
    assert "Recorded 0" in cli("tell run table.csv").out
    cells = [cell for row in csv.reader(io.StringIO(table)) for cell in row]
    assert not any(cell.startswith(("=", "@")) or "\x1b" in cell for cell in cells)
