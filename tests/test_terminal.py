"""Nothing that is printed can steer the terminal, and a program may have no terminal at all."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from command import TABLE

from lpca_nb import BayesianLogisticPCA, LogisticPCA, LogisticPCACV, plot_scores, read_binary
from lpca_nb.cli import command, main
from lpca_nb.cli.console import say, tell
from lpca_nb.engine import cores
from lpca_nb.messages import option, printable

pytestmark = pytest.mark.usefixtures("in_a_folder", "no_plots")
CODES = "\x1b[2J\x07\x08\x9b\u202e"
RAW = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
LOUD = TABLE.add_prefix(f"q{CODES}").add_prefix(f"r{CODES}", axis=0)
LOUD[f"never{CODES}"] = 0
LOUD[f"words{CODES}"] = [f"a{CODES}", f"b{CODES}"] * 20
BATCH = pd.Series([f"{k % 3}x{CODES}" for k in range(40)], LOUD.index, name=f"batch{CODES}")


def assert_spelled_out(text):
    assert not RAW.search(text) and r"\x1b[2J" in text


def test_ordinary_labels_are_printed_as_they_are():
    label = "Größe 身長 می\u200cخواهم 5\xa0kg a\\b"
    assert printable(label) == label


def test_summaries_reports_and_warnings_in_python():
    LOUD.join(BATCH).to_csv("loud.csv")
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = read_binary("loud.csv")
        models = [LogisticPCA(1).fit(LOUD), BayesianLogisticPCA(1).fit(LOUD, covariates=BATCH)]
    assert_spelled_out(repr(data))
    assert_spelled_out(" ".join(str(warning.message) for warning in caught))
    for model in models:
        assert_spelled_out(model.summary())
        assert list(model.loadings_frame().index) == list(data.X) == list(LOUD)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda model: model.transform(LOUD.assign(**{LOUD.columns[0]: CODES}), BATCH),
        lambda model: model.transform(LOUD, BATCH + "new"),
        lambda model: model.transform(LOUD),
        lambda model: model.transform(LOUD.iloc[:, 1:], BATCH),
        lambda model: plot_scores(model, BATCH.iloc[1:]),
    ],
)
def test_errors_in_python(mistake):
    with warnings.catch_warnings(action="ignore"):
        model = BayesianLogisticPCA(1).fit(LOUD, covariates=BATCH)
    with pytest.raises(ValueError) as caught:
        mistake(model)
    assert_spelled_out(str(caught.value))


def test_the_command_spells_codes_out_and_its_tables_keep_them(run):
    LOUD.join(BATCH).to_csv("loud.csv")
    for text in run(f"fit loud.csv --out out --covariate '{BATCH.name}' --components 1"):
        assert_spelled_out(text)
    assert_spelled_out(Path("out/summary.txt").read_text(encoding="utf-8"))
    assert list(pd.read_csv("out/loadings.csv", index_col=0).index) == list(LOUD)
    assert_spelled_out(run("apply out loud.csv --out new")[0])
    assert list(pd.read_csv("new/scores.csv", index_col=0).index) == list(LOUD.index)
    assert_spelled_out(run("apply out in.csv --out new", 1)[1])
    assert_spelled_out(run(f"fit 'absent{CODES}' --out out", 1)[1])


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("bash"), reason="needs bash 4.2")
@pytest.mark.parametrize("name", [f"it's a\\n {CODES}", "two\nlines", "\t"])
def test_a_recommended_flag_can_be_pasted_into_the_shell(name):
    flags = option(sheet=name).shell
    assert flags.isprintable()
    line, utf8 = f"printf '%s|' {flags}", os.environ | {"LC_ALL": "C.UTF-8"}
    assert subprocess.check_output(["bash", "-c", line], env=utf8).decode() == f"--sheet|{name}|"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("show", [True, "auto"])
@pytest.mark.parametrize("estimator", [LogisticPCA, LogisticPCACV, BayesianLogisticPCA])
def test_a_fit_needs_no_standard_error(estimator, show, monkeypatch):
    monkeypatch.setattr(cores, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert estimator(progress=show).fit(TABLE).converged_


def test_without_standard_error_the_command_keeps_errors_out_of_its_output(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert main(["fit", "absent.csv", "--out", "out"]) == 1
        assert command._interrupted() == 130
        assert capsys.readouterr().out == ""
        patch.setattr(sys, "stdout", None)
        assert main(["fit", "in.csv", "--out", "out", "--components", "7"]) == 0
        assert main(["apply", "out", "in.csv", "--out", "new"]) == 0


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe otherwise")
@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_reader_that_went_away_is_no_error(stream, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, stream, pipe)
        say("a report")
        tell("warning", "a warning")
