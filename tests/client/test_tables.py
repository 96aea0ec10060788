"""Tables of trials, as users save them."""

import csv
import io
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import askde
from askde._files import exporting
from askde._files.importing import read_trials
from askde_algorithms.search.definition import Definition

SPACE = {
    "gain": (-2000, 2000),
    "n_taps": askde.Int(1, 8),
    "window": askde.Choice(["hann", "käiser"]),
}
DEFINITION = Definition.parse(SPACE, budget=9)
CLEAN = "gain,n_taps,window,value\n1234.5,3,hann,0.25\n-0.5,8,käiser,1e-3\n"
EXPECTED = [([1234.5, 3, 0], [0.25]), ([-0.5, 8, 1], [1e-3])]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, definition=DEFINITION, **settings):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trials(tmp_path / "t", definition, **settings)


def plain(entries):
    return [(x.tolist(), result and result.measures) for x, result in entries]


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "a hint for Excel": "sep=;\n" + GERMAN,
    "letter case and spaces": CLEAN.replace("gain,n_taps", " Gain , N Taps").replace(
        "hann", " HANN "
    ),
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "a title": 'Gain, by "window"\nmeasured in May\n\n' + CLEAN,
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "row numbers": ",gain,n_taps,window,value\n0,1234.5,3.0,hann,.25\n1,\u22120.5,8,käiser,1D-03",
    "two files joined": CLEAN.replace("-0.5", "gain,n_taps,window,value\n-0.5"),
    "flat JSON": '{"gain": 1234.5, "n_taps": 3, "window": "hann", "value": 0.25}\r\n\r\n'
    '{"params": {"gain": -0.5, "n_taps": 8, "window": "käiser"}, "value": 0.001}',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trials(tmp_path, form):
    assert plain(read(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 3: byte 0xe4 is not UTF-8.*--encoding"),
        ("gain;n_taps;window;value\n1.234;3;hann;1\n", "line 2: '1.234' may have a decimal mark"),
        (GERMAN.replace("0,25", "0.25"), "line 2: .* another decimal mark"),
        (CLEAN.replace("0.25", "0,25"), "line 2: '25' stands in a column that has no name"),
        (CLEAN.replace("gain", "gian"), "line 1: no column for the parameter 'gain': is it 'gian'"),
        (CLEAN.replace("value", "loss"), "line 1: no column for the output 'value'"),
        (CLEAN.replace("value", "GAIN"), "line 1: columns 'gain' and 'GAIN' are the same"),
        (CLEAN.replace("-0.5", "-5000"), "line 3: parameter 'gain' must be from -2000 to 2000"),
        (CLEAN.replace(",8,", ",2.5,"), "line 3: parameter 'n_taps' must be a whole number"),
        (CLEAN.replace(",8,", ",,"), "line 3: parameter 'n_taps' is empty"),
        (CLEAN.replace("hann", "hamming"), "line 2: parameter 'window' must be one of"),
        (
            CLEAN.replace("0.25", "#DIV/0!"),
            "line 2: output 'value' must be a number, not '#DIV/0!'",
        ),
        (CLEAN.replace("hann", '"hann'), "line 2: .*quote"),
        ('\n{"gain": 1,}', "line 2: not JSON"),
        ("", "empty"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(tmp_path, content, message):
    with pytest.raises(askde.InvalidArgumentError, match=message):
        read(tmp_path, content)


def test_doubts_can_be_settled(tmp_path):
    assert plain(read(tmp_path, CLEAN.encode("cp1252"), encoding="cp1252")) == EXPECTED
    doubtful = "gain;n_taps;window\n1.234;3;hann\n"
    assert plain(read(tmp_path, doubtful, decimal=",")) == [([1234, 3, 0], None)]


NASTY = [
    "=1+1",
    "+x",
    "-2",
    "@a",
    "'q",
    " a ",
    "\tb",
    "1",
    1,
    2.5,
    "true",
    True,
    None,
    "",
    'a,"b"\nc',
    "1,5",
]


@settings(max_examples=40)
@given(
    values=st.lists(st.floats(), min_size=1, max_size=5),
    note=st.sampled_from([c for c in NASTY if isinstance(c, str)]) | st.text(),
    seed=st.integers(0, 99),
    as_csv=st.booleans(),
)
def test_an_export_comes_back_exactly(tmp_path_factory, values, note, seed, as_csv):
    space = {
        "value": (-1e308, 1e308),
        "id": askde.Choice(NASTY, size=3),
        "=w": askde.Float(1e-300, 1, log=True),
    }
    study = askde.Optimizer(space, budget=9, seed=seed)
    for value in values:
        study.tell(study.ask()[0], {"value": value, "state": note, "-x": -math.pi})
    study.fail(study.ask()[0], "=cmd")
    study.ask()
    file, definition = io.StringIO(newline=""), study._source.definition
    if as_csv:
        exporting.write_csv(file, definition, study.trials)
        for cell in (
            cell for row in csv.reader(io.StringIO(file.getvalue(), newline="")) for cell in row
        ):
            assert not cell.lstrip().startswith(tuple("=+-@")) or math.isfinite(float(cell))
    else:
        exporting.write_jsonl(file, study.trials())
    entries = read(tmp_path_factory.mktemp("export"), file.getvalue(), definition)
    for trial, (x, result) in zip(study.trials(), entries, strict=True):
        assert x.tobytes() == trial.x.tobytes()
        assert (result is None) == (trial.state == "running")
        assert result is None or result.error == trial.error
        if trial.state == "completed":
            assert repr(result.measures) == repr([trial.value])
            assert result.extras == {"state": note, "-x": -math.pi}


def test_import_and_export_through_the_command_line(processes, server, client, name):
    def run(*arguments, code=0):
        return processes.run(*arguments, "--server", server.address, code=code)

    study, copy = (client.create_study(each, SPACE, budget=3) for each in (name, name + "2"))
    (processes.folder / "bad.csv").write_text(CLEAN + "9999,1,hann,1\n")
    assert "bad.csv, line 4" in run("import", name, "bad.csv", code=2).stderr
    assert list(study.trials()) == []
    (processes.folder / "good.csv").write_text(CLEAN + "7,1,hann,\n")
    assert run("import", name, "good.csv", "--json").json == {"results": 2, "points": 1, "added": 3}
    assert run("import", name, "good.csv", "--json").json["added"] == 0
    assert (study.best().value, study.status().evaluations) == (1e-3, 0)
    study.optimize(lambda params: params["gain"] / 3)
    assert list(study.trials())[2].params == {"gain": 7, "n_taps": 1, "window": "hann"}
    run("export", name, "-o", "all.jsonl")
    run("import", copy.name, "all.jsonl")
    assert [(t.params, t.value) for t in copy.trials()] == [
        (t.params, t.value) for t in study.trials()
    ]
    assert len(run("export", name, "--format", "csv").stdout.splitlines()) == 6
