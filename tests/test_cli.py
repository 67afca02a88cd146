"""The lpca-nb command: its results, its messages, and its care for other files."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from command import TABLE, TEXT, X, contents
from joblib import effective_n_jobs
from matplotlib.figure import Figure
from scipy import sparse
from scipy.io import mmwrite

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCACV,
    load_cna,
    load_model,
    read_binary,
    simulate,
    varimax,
)
from lpca_nb.cli import fit, main, results
from lpca_nb.engine import cores
from lpca_nb.engine.cores import in_parallel
from lpca_nb.messages import for_shell, option
from lpca_nb.penalised import paths

PYTHON = re.compile(r"\w=[\s.,;{TF\d']|\w=$|LogisticPCA|None|max_iter|Traceback|\.py\b")
COMMANDS = ["fit", "apply", "course"]
pytestmark = pytest.mark.usefixtures("in_a_folder")


def test_the_bundled_data_give_the_librarys_model(run, monkeypatch):
    colours, draw = [], results._draw

    def spy(path, plot, labels=None, **size):
        colours.extend([] if labels is None else [labels.name])
        draw(path, plot, labels, **size)

    monkeypatch.setattr(results, "_draw", spy)
    out, err = run("fit --out deep/out")
    model = LogisticPCACV(random_state=0).fit(load_cna().X)
    assert for_shell(model.summary()) in out and not err and colours == ["cancer_type", "kind"]
    assert for_shell(model.summary()) in Path("deep/out/summary.txt").read_text()
    scores, loadings = (
        pd.read_csv(f"deep/out/{n}.csv", index_col=0) for n in ("scores", "loadings")
    )
    assert scores.index.equals(model.sample_names_) and loadings.index.equals(model.feature_names_)
    np.testing.assert_allclose(scores.filter(like="PC"), model.scores_)
    np.testing.assert_allclose(loadings.filter(like="PC").T, model.components_)
    np.testing.assert_allclose(loadings["offset"], model.offset_)
    assert sum(file.startswith(b"\x89PNG") for file in contents("deep/out").values()) == 6
    np.testing.assert_allclose(loadings["deviance_explained"], model.feature_deviance_ratio_)
    np.testing.assert_array_equal(load_model("deep/out/model.npz").scores_, model.scores_)


def test_model_flags_and_the_seed(run, no_plots):
    first = run("fit in.csv --out out")[0]
    assert first == run("fit in.csv --out out")[0] != run("fit in.csv --out out --seed 1")[0]
    out, _ = run("fit in.csv --out out --components 2 --penalty nuclear --link probit")
    assert "Nuclear" in out and "probit" in out and "2 components" in out


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (TABLE.T.to_csv(header=False), "--transpose --no-header --row-names"),
        ("0,1\n" + TEXT, "--skip 1"),
        (TEXT.replace(",", "\t"), "--sep tab"),
        (TEXT.replace(",", ":"), "--sep :"),
        (TABLE.replace({0: "", 1: "x"}).to_csv(), "--one x --zero ''"),
        (TABLE.assign(a=np.where(X[:, 0], "F", "M")).to_csv(), "--coding a M F"),
        (TABLE.assign(sex=X[:, 1]).to_csv(), "--annotation sex"),
    ],
    ids=lambda value: value if value.startswith("--") else "",
)
def test_each_reading_flag_gives_the_same_table(text, flags, run, no_plots):
    Path("odd.txt").write_text(text)
    run("fit in.csv --out plain --components 1")
    run(f"fit odd.txt --out odd --components 1 {flags}")
    plain, odd = (pd.read_csv(f"{name}/loadings.csv").iloc[:, :3] for name in ("plain", "odd"))
    pd.testing.assert_frame_equal(plain, odd)


def test_matrix_market_rows_and_columns_are_counted_from_one(run, no_plots):
    mmwrite("in.mtx", sparse.coo_array(np.column_stack([np.zeros(40, int), X])))
    assert "1 (all 0)" in run("fit in.mtx --out out --components 1")[1]
    assert pd.read_csv("out/scores.csv")["sample"].tolist() == list(range(1, 41))
    assert pd.read_csv("out/loadings.csv")["feature"].tolist() == list(range(1, 10))
    run("fit in.mtx --out out --components 1 --min-count 1")
    assert pd.read_csv("out/loadings.csv")["feature"].tolist() == list(range(2, 10))
    run("apply out in.mtx --out new")
    assert list(pd.read_csv("new/probabilities.csv")) == ["sample", *map(str, range(2, 10))]


@pytest.mark.parametrize("stray", ["-9", "don't know", "-x"])
def test_the_flag_that_an_error_suggests_works(stray, run, no_plots):
    Path("in.csv").write_text(f"{TEXT}0,1,{stray},0,1,1,0,0\n0,1,1,0,1,1,0,0\n")
    _, err = run("fit in.csv --out out", 1)
    flag = re.search(r"With (--missing.*?) it gives", err)[1]
    assert "1 of 336 cells" in run(f"fit in.csv --out out {flag}")[0]


def test_the_flag_that_the_report_suggests_works(run, no_plots):
    TABLE.assign(Class=np.where(X[:, 0], "big cat", "dog")).to_csv("in.csv", index=False)
    flag = re.search(r"pass (--coding.*)", run("fit in.csv --out out")[0])[1]
    assert "9 features" in run(f"fit in.csv --out out {flag}")[0]


@pytest.mark.parametrize(
    ("content", "flags", "status", "message"),
    [
        ("", "", 1, "empty"),
        ("a,b,c\n", "--header", 1, "--no-header"),
        ("a,b\n0,2\n1,1\n2,0\n0,0\n2,2\n1,1\n", "", 1, "--one, --zero or --missing"),
        ("a,b\n1,0\n1,0\n", "", 1, "no variation"),
        (TEXT + "0,1,0,1,0,1,0,1,0,1\n", "", 1, "--sep"),
        (TEXT, "--annotation z", 1, "--annotation names 'z'"),
        (TEXT, "--coding z 0 1", 1, "--coding names 'z'"),
        (TEXT, "--coding a x x", 1, "conflicting"),
        (TEXT, "--one x --zero x", 1, "conflicting"),
        (TEXT, "--encoding klingon", 1, "--encoding klingon is not"),
        (TEXT, "--sheet one", 1, "--sheet"),
        (TEXT, "--components 2 --penalty auto", 1, "--components"),
        (TEXT, "--method paper --row-effects", 1, "--method bayes"),
        (TEXT, "--weights z", 1, "--weights"),
        (TEXT, "--covariate z", 1, "'z'"),
        (TABLE.assign(n=range(-1, 39)).to_csv(index=False), "--weights n", 1, "-1 in row 1"),
        (TEXT, "--long a", 2, "ROW COLUMN [VALUE]"),
        (TEXT, "--min-count 0", 2, "--min-count"),
        (TEXT, "--min-count 41", 1, "--min-count"),
        (TEXT, "--components 0", 2, "--components"),
        (TEXT, "--seed -1", 2, "--seed"),
        (TEXT, "--sep ab", 2, "--sep"),
        (TEXT, "--out ''", 2, "--out"),
        (TEXT, "--out in.csv", 1, "needs a folder"),
        (TEXT, "--out in.csv/below", 1, "in.csv"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_error_is_one_line_that_names_the_flag(content, flags, status, message, run, no_plots):
    Path("in.csv").write_text(content)
    _, err = run(f"fit in.csv --out out {flags}", status)
    assert message in err and not PYTHON.search(err)
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "{fit,apply,course}"),
        ("fit in.csv", 2, "--out"),
        ("fit gone.csv --out out", 1, "gone.csv"),
        ("fit --out out --skip 0", 1, "--skip needs a FILE"),
        ("course in.csv", 1, "is a file"),
    ],
)
def test_other_mistakes(line, status, message, run):
    assert message in run(line, status)[1]


def test_every_argument_that_the_reader_mentions_becomes_a_flag_in_the_manual(run):
    flags = set(re.findall(r"--[a-z-]+", "".join(run(f"{c} --help")[0] for c in COMMANDS)))
    manual = (Path(__file__).parents[1] / "docs/command_line.md").read_text(encoding="utf-8")
    assert flags <= set(re.findall(r"--[a-z-]+", manual))
    for name in read_binary.__kwdefaults__:
        assert option(name).shell in flags


def test_ranks_zero_and_one_with_plain_warnings(run):
    assert "1 component explains" in run("fit in.csv --out out --components 1")[0]
    noise = np.random.default_rng(0).integers(2, size=(60, 30))
    pd.DataFrame(noise).add_prefix("q").assign(never=0).to_csv("in.csv", index=False)
    out, err = run("fit in.csv --out out")
    assert "0 components" in out and len(pd.read_csv("out/scores.csv")) == 60
    assert "'never'" in err and "--components 2" in err and not PYTHON.search(err)
    assert "No structure" in Path("out/summary.txt").read_text()


def test_labels_stay_text(run):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "x;=1+1", r"$\oops{$", "né", "猫"]
    table = TABLE.set_axis(names, axis=1).set_axis([f"=A{i}" for i in range(40)])
    table[r"=$\oops{$"], table["change"] = [r"-$\bad{$", "@b"] * 20, np.arange(40) - 20.5
    table.rename_axis("=id").to_csv("in.csv")
    with mpl.rc_context({"text.usetex": True}):
        _, err = run(r"fit in.csv --out out --components 2 --annotation '=$\oops{$'")
    assert err.count("No installed font") <= 1 and "Glyph" not in err
    for name in ("scores", "loadings"):
        lines = Path(f"out/{name}.csv").read_text(encoding="utf-8-sig").splitlines()
        for cell in [cell for row in csv.reader(lines) for cell in row]:
            assert not re.search(r"(^|;)[=+\-@]", cell) or float(cell) < 0
    assert pd.read_csv("out/scores.csv")["change"].tolist() == table["change"].tolist()
    assert pd.read_csv("out/loadings.csv")["feature"].tolist()[5:] == names[5:]


@pytest.mark.parametrize(
    ("columns", "named", "chosen"),
    [
        ("note age legs type", [], "type"),
        ("note age legs", [], "legs"),
        ("note age", [], "age"),
        ("note", [], None),
        ("note age legs type", ["age", "legs"], "age"),
    ],
)
def test_the_annotation_that_colours(columns, named, chosen):
    n = np.arange(20)
    frame = pd.DataFrame({"note": n.astype(str), "age": n, "legs": n % 3, "type": n % 4})
    assert getattr(results._colours(frame[columns.split()], named), "name", None) == chosen


def test_a_new_run_leaves_nothing_stale_and_keeps_other_files(run, no_plots):
    run("fit in.csv --out out")
    Path("out/notes.txt").write_text("mine")
    run("fit in.csv --out out --components 2")
    run("fit in.csv --out fresh --components 2")
    assert contents() == contents("fresh") | {"notes.txt": b"mine"}
    assert "selection.png" not in contents()


@pytest.mark.parametrize("earlier_run", [False, True])
@pytest.mark.parametrize("name", ["summary.txt", "model.npz", "selection.png"])
def test_a_users_file_under_a_results_name_is_never_replaced(name, earlier_run, run, no_plots):
    run("fit in.csv --out out") if earlier_run else Path("out").mkdir()
    Path("out", name).write_text("mine")
    before = contents()
    assert name in run("fit in.csv --out out", 1)[1]
    assert contents() == before


def test_the_input_is_never_replaced(run, no_plots):
    run("fit in.csv --out .")
    before = contents(".")
    assert "replace the input" in run("fit scores.csv --out .", 1)[1]
    assert contents(".") == before and before["in.csv"] == TEXT.encode()


@pytest.mark.parametrize("problem", [OSError(28, "No space left"), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize(("step", "calls"), [("replace", 21), ("write_bytes", 8)])
def test_a_failure_at_any_write_leaves_the_results_whole(
    step, calls, problem, run, no_plots, monkeypatch
):
    run("fit in.csv --out out")
    before, real = contents(), getattr(Path, step)
    for n in range(calls):
        countdown = iter(range(n, -99, -1))

        def failing(*args, countdown=countdown):
            result = real(*args)
            if next(countdown) == 0:
                raise problem
            return result

        monkeypatch.setattr(Path, step, failing)
        run("fit in.csv --out out --components 1", 1 if isinstance(problem, OSError) else 130)
        assert contents() == before


def test_an_interrupted_plot_leaves_no_folder(run, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(Figure, "savefig", interrupt)
    run("fit in.csv --out out", 130)
    assert os.listdir() == ["in.csv"]


def test_what_is_known_of_the_rows_reaches_the_bayesian_model(run):
    table = pd.DataFrame(simulate(80, 20, rank=2, snr=6, random_state=0).X).add_prefix("q")
    known = pd.DataFrame({"sex": [0, 1] * 40, "batch": list("pqrs") * 20}).sample(
        80, random_state=0
    )
    known = known.assign(batch=sorted(known["batch"])).reset_index(drop=True)
    counts = np.arange(80) % 3 + 1
    table.join(known).assign(n=counts).to_csv("in.csv", index=False)
    flags = "--row-effects --covariate sex --covariate batch --weights n --link probit --varimax"
    assert not run(f"fit in.csv --out out {flags}")[1]
    model = BayesianLogisticPCA(row_effects=True, link="probit")
    model = varimax(model.fit(table, covariates=known, sample_weight=counts))
    scores, loadings = pd.read_csv("out/scores.csv"), pd.read_csv("out/loadings.csv")
    assert model.n_components_ > 1 and {"calibration.png", "top_loadings.png"} < set(contents())
    for found, expected in [
        (scores.filter(like="PC"), model.scores_),
        (scores.filter(like="std_"), model.scores_std_),
        (scores["row_effect"], model.row_effects_),
        (loadings.filter(like="PC"), model.components_.T),
        (loadings[[f"coef_{name}" for name in model.coef_names_]], model.coef_),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_numbered_groups_and_a_needless_penalty_get_one_warning_each(run, no_plots):
    TABLE.assign(batch=np.arange(40) % 3).to_csv("in.csv", index=False)
    out, err = run("fit in.csv --out out --covariate batch --penalty auto --components 1")
    assert "Bayesian" in out and err.count("one slope") == err.count("--penalty is not") == 1


def test_the_hint_at_weights_is_shown_once_and_works(run, no_plots):
    TABLE.value_counts().mul(7).reset_index().to_csv("in.csv", index=False)
    assert run("fit in.csv --out out --components 1")[1].count("--weights count") == 1
    out, err = run("fit in.csv --out out --components 1 --weights count")
    assert "--weights" not in err and "280 rows in all. For a survey's, use --sampling-w" in out


def test_a_surveys_weights_are_warned_of_as_counts_and_scaled_by_their_own_flag(run, no_plots):
    TABLE.assign(w=np.resize([1000.5, 3001.5], 40)).to_csv("in.csv", index=False)
    assert run("fit in.csv --out out --weights w")[1].count("--sampling-weights") == 1
    out, err = run("fit in.csv --out out --sampling-weights w")
    assert "weights" not in err and "stand for 32 rows" in out
    assert load_model("out/model.npz").weight_type == "sampling"
    assert "not allowed" in run("fit in.csv --out out --weights w --sampling-weights w", 2)[1]
    assert "--method bayes" in run("fit in.csv --out out --sampling-weights w --method paper", 1)[1]


def test_a_stray_text_in_a_numeric_covariate_is_named(run, no_plots):
    ages = [*map(str, range(20, 59)), "90+"]
    TABLE.assign(age=ages).to_csv("in.csv", index=False)
    assert "'90+' in row 40" in run("fit in.csv --out out --covariate age", 1)[1]


def test_bayesian_results_have_deviations_for_the_scores_only(run, no_plots):
    run("fit in.csv --out out --method bayes")
    assert "std_1" in pd.read_csv("out/scores.csv")
    assert "std_1" not in pd.read_csv("out/loadings.csv")


def test_each_note_is_shown_once_and_the_one_on_row_totals_works(run, no_plots):
    rng = np.random.default_rng(0)
    depth = rng.random((150, 30)) < rng.uniform(0.05, 0.8, (150, 1))
    pd.DataFrame(depth * 1).add_prefix("q").assign(never=0).to_csv("in.csv", index=False)
    shown = "".join(run("fit in.csv --out out --components 1"))
    assert shown.count("--row-effects") == shown.count("were set aside") == 1
    assert "0 components" in run("fit in.csv --out out --row-effects")[0]


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("flags", ["", "--components 1", "--method bayes"])
def test_progress_is_shown_on_a_terminal_only(flags, terminal, capsys, no_plots, monkeypatch):
    monkeypatch.setattr(cores, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(["fit", "in.csv", "--out", "out", *flags.split()]) == 0
    assert ("\r" in capsys.readouterr().err) == terminal


def test_course(run):
    assert "Copied" in run("course teacher")[0] and "Copied" in run("course student --student")[0]
    for name, solved in (("teacher", True), ("student", False)):
        assert (b"**Solution" in Path(name, "02_latent_model.ipynb").read_bytes()) == solved
    run("course seeded --seed 41")
    assert b"SEED = 41" in Path("seeded/assignments/algorithm/algorithm.ipynb").read_bytes()


def python(script, *arguments, **options):
    command = [sys.executable, "-c", f"from lpca_nb.cli import main\n{script}", *arguments]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize("line", ["--help", "--version", "fit --help", "fit --oops", "course c"])
def test_nothing_heavy_is_loaded_until_a_table_is_needed(line):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); main()"
    loaded = set(python(script, *line.split(), stdout=subprocess.PIPE).stdout.split())
    assert "argparse" in loaded and not {"numpy", "pandas", "matplotlib"} & loaded


@pytest.mark.parametrize("module", ["argparse", "numpy"])
def test_ctrl_c_while_a_module_loads(module):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)

class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError if name == "numpy" else KeyboardInterrupt  # as C modules do

sys.meta_path.insert(0, Interrupter())
sys.exit(main())
"""
    done = python(script, "fit", "in.csv", "--out", "out")
    assert (done.returncode, done.stderr) == (130, "lpca-nb: error: Interrupted.\n")
    assert os.listdir() == ["in.csv"]


def test_the_results_are_written_when_nobody_reads_the_output():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("exit(main())", "fit", "in.csv", "--out=out", "--components=1", stdout=writer)
    os.close(writer)
    assert done.returncode == 0 and "Broken pipe" not in done.stderr and "scores.csv" in contents()


@pytest.mark.parametrize("out", ["in.csv/below", "x" * 300, "loop", "loop/below", "locked/a/b"])
def test_a_folder_that_cannot_be_written_is_refused_before_the_file_is_read(out, run, monkeypatch):
    def refuse(path, *args, mkdir=Path.mkdir, **kwargs):
        if path.name.startswith(".lpca-nb"):
            raise PermissionError(13, "Permission denied", str(path))
        mkdir(path, *args, **kwargs)

    Path("loop").symlink_to("loop")
    monkeypatch.setattr(Path, "mkdir", refuse)  # permissions do not stop root
    printed, err = run(f"fit in.csv --out {out}", 1)
    assert f"Cannot write to {out!r}: " in err and ".lpca-nb" not in err and not printed
    assert sorted(os.listdir()) == ["in.csv", "loop"]


@pytest.mark.parametrize("line", ["fit {} --out o", "fit --out {}", "course {}"])
def test_the_home_of_an_unknown_user_is_refused(line, run):
    assert "'~nobody123' is neither" in run(line.format("~nobody123/x.csv"), 2)[1]


def test_a_tilde_is_the_home_or_part_of_a_name(run, no_plots, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    Path("in.csv").rename("~in.csv")
    run("fit ~in.csv --out ~/out --components 1")
    assert "scores.csv" in contents("home/out")


def test_an_impossible_number_of_components(run, no_plots):
    assert "at most 8 components" in run("fit in.csv --out out --components 100000", 1)[1]
    assert "of the 9 components" in run("fit in.csv --out out --components 9")[1]


def test_workers_share_a_large_selection_and_change_no_result(run, monkeypatch):
    used = []
    monkeypatch.setattr(fit, "cpu_count", lambda: 2)
    monkeypatch.setattr(paths, "in_parallel", spy_on_workers(used))
    run("fit in.csv --out alone")
    assert set(used) == {1}
    monkeypatch.setattr(fit, "_WORTH_WORKERS", 0)
    run("fit in.csv --out shared")
    assert used[-1] == 3
    for name in "scores.csv", "loadings.csv", "summary.txt":
        assert Path("shared", name).read_bytes() == Path("alone", name).read_bytes()


def spy_on_workers(used):
    def spy(calls, n_jobs):
        used.append(effective_n_jobs(n_jobs))
        return in_parallel(calls, n_jobs)

    return spy
