"""Notes are strings with a code, a severity and a remedy that each interface words for itself."""

import ast
import copy
import json
import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import lhbayes
from lhbayes import InputError, LhbayesWarning, Note
from lhbayes.notes import SEVERITIES, Setting

ROOT = Path(lhbayes.__file__).parent
MAKO = "Isurus oxyrinchus"
# An ignored column, an implausible K, fork lengths and no populations.
MESSY = "species,Linf (cm FL),k,colour\nGadus morhua,110,0.2,red\nGadus macrocephalus,90,25,blue\n"


def calls(*names):
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in names:
                yield path, node


def test_a_note_is_the_string_of_its_text_and_remedy_wherever_it_goes():
    note = Note("ignored-column", 'ignored "{T}".', "Skip it with {}.", Setting("columns", {"{T}": "skip"}))
    assert note == 'ignored "{T}". Skip it with columns={"{T}": "skip"}.'
    assert note.worded() == 'ignored "{T}". Skip it with --column "{T}=skip".'
    assert json.loads(json.dumps([note])) == [note]
    packed = Note.unpack(json.loads(json.dumps(note.pack())))
    for same in (pickle.loads(pickle.dumps(note)), copy.deepcopy(note), packed):
        assert (same, same.to_dict()) == (note, note.to_dict())


def test_an_error_keeps_its_notes_between_processes():
    with pytest.raises(InputError) as caught:
        lhbayes.predict("Gadus morhuaa")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.notes[0].code) == (str(caught.value), "unknown-name")


def test_the_remedy_that_python_is_given_works_in_python_and_the_commands_in_a_shell(cli, tmp_path):
    (path := tmp_path / "t.csv").write_text("species,k,Tmin,Tmax\nA aa,0.2,3,14\nB bb,0.3,9,25\n")
    with pytest.raises(InputError) as caught:
        lhbayes.read_table(path)
    assert "--" not in str(caught.value)
    argument = re.search(r"skip the column with (.*)\.", str(caught.value))[1]
    assert eval(f"lhbayes.read_table(path, {argument})").trait_names == ["k"]
    flag, value = re.search(r'skip the column with (\S+) "(.*)"', cli("check", path).err).groups()
    assert cli("check", path, flag, value).code == 0


def test_cautions_come_before_how_the_file_was_read(cli, tmp_path):
    (path := tmp_path / "t.csv").write_text(MESSY)
    codes = ["implausible-value", "ignored-column", "length-kept", "column-read"]
    with pytest.warns(LhbayesWarning) as caught:
        observations = lhbayes.read_table(path)
    assert [each.message.note.code for each in caught] == [note.code for note in observations.notes] == codes
    outcome = cli("check", path, "--format", "json")
    assert [line.split(":")[0] for line in outcome.err.splitlines()] == ["warning", "warning", "note", "note"]
    notes = json.loads(outcome.out)[0]["notes"]
    assert [note["code"] for note in notes] == codes
    assert notes[2]["settings"] == [{"name": "length", "value": "TL"}] and "--length TL" in notes[2]["remedy"]


def test_a_batch_tells_its_failures_and_cautions_first_and_gives_each_rows_codes(cli):
    names = ["Theragra chalcogramma", MAKO, "Nonsensicus"]
    assert list(lhbayes.predict_table(names, draws=100).groupby("row")["codes"].first()) == [
        "name-read",
        "extrapolation",
        "unknown-name",
    ]
    outcome = cli("predict", *names, "--draws", 100, "--format", "json")
    assert [line[:14] for line in outcome.err.splitlines()] == [
        "warning: row 3",
        "warning: Steep",
        "note: Theragra",
    ]
    assert {(row["row"], row["notes"][0]["code"]) for row in json.loads(outcome.out)} == {
        (1, "name-read"),
        (2, "extrapolation"),
    }


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (["refpoints", "Gadus morhua"], "mature-selectivity"),
        (["stepwise", "--group", "Shark", "--lmax", 250], "exact-lmax"),
    ],
)
def test_json_has_the_codes(cli, command, code):
    rows = json.loads(cli(*command, "--draws", 100, "--format", "json").out)
    assert all(code in [note["code"] for note in row["notes"]] for row in rows)


def test_a_scripts_own_strings_and_warnings_are_still_welcome():
    prediction = replace(
        lhbayes.Prediction(pd.DataFrame({"k": [1.0]}), "mine"), notes=("Mine.",), converged=False
    )
    assert [note.severity for note in prediction.notes] == ["critical", "caution"]
    assert prediction.notes[1] == "Mine."
    with pytest.warns(LhbayesWarning) as caught:
        warnings.warn("Mine.", LhbayesWarning, stacklevel=1)
    assert caught[0].message.note.code == "other"


def test_every_code_is_known_used_and_in_the_manual_and_each_caution_has_a_remedy():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py"))
    assert [code for code in SEVERITIES if f'"{code}"' not in source] == []
    for path, call in calls("Note", "note"):
        if isinstance(code := call.args[0], ast.Constant):
            assert SEVERITIES[code.value] != "caution" or len(call.args) > 2 or code.value == "other", path
    manual = (ROOT.parent / "docs/notes.md").read_text(encoding="utf-8")
    sections = re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", manual, re.M | re.S)
    listed = {
        code: name.lower()
        for name, text in sections
        for row in re.findall(r"^\| (`.*?) \|", text, re.M)
        for code in re.findall("`(.*?)`", row)
    }
    assert listed == SEVERITIES


def test_no_message_below_the_command_line_names_a_flag():
    for path, call in calls("InputError", "Note", "note", "error", "refuse"):
        if "cli" not in path.relative_to(ROOT).parts:
            assert not re.search(r"(?<![\w-])--[a-z]", ast.unparse(call)), (path, call.lineno)


@pytest.mark.parametrize(
    "call", [lambda: lhbayes.predict_table([MAKO], draws=9), lambda: lhbayes.predict(MAKO, draws=9)]
)
def test_a_warning_is_attributed_to_the_users_own_code(call):
    with pytest.warns(LhbayesWarning) as caught:
        call()
    assert {warning.filename for warning in caught} == {__file__}
