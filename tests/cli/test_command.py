import inspect
import os
import shlex
import subprocess
import sys
from pathlib import Path

import anndata as ad
import pandas as pd
import pooch
import pytest
import requests
from command import COMMAND, INPUTS, OUTPUTS, RUN, analysed, assert_same_numbers, save
from helpers import AWKWARD, analyse, awkward_study, read_workbook

import tcgsaseq as tg
from tcgsaseq._cli import main
from tcgsaseq._cli.spelling import in_flags
from tcgsaseq._support.messages import OBS, Argument, Message
from tcgsaseq._support.phrases import assignment, leaving_out
from tcgsaseq.datasets._collections import KNOWN
from tcgsaseq.report._highlights import N_DRAWN


def test_help_and_version_load_nothing_heavy():
    for words, expected in ((["--version"], f"tcgsaseq {tg.__version__}\n"), (["run", "--help"], "examples:")):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *COMMAND[1:], *words], capture_output=True, text=True
        )
        assert done.returncode == 0
        assert expected in done.stdout
        assert "argparse" in done.stderr
        assert not [name for name in ("numpy", "pandas", "anndata") if name in done.stderr]


def test_the_help_names_the_collections_and_the_default_that_the_library_has(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    printed = " ".join(capsys.readouterr().out.split())
    assert ", ".join(KNOWN) in printed
    assert f"figures; {N_DRAWN} by default" in printed


def test_every_option_of_the_call_has_a_flag():
    without = {"adata", "key_added", "copy", "progress"}
    names = set(inspect.signature(tg.tl.tcgsaseq).parameters) - without
    assert [name for name in names if not in_flags(Argument(name)).startswith("--")] == []


@pytest.mark.slow
def test_from_files_to_a_report_and_again(files, capsys):
    Path("samples.csv").write_text("".join(Path("samples.csv").read_text().splitlines(keepends=True)[:-1]))
    assert main([*RUN, "--title", "Our trial"]) == 0
    printed, said = capsys.readouterr()
    expected = files[:-1].copy()
    analyse(expected)
    assert_same_numbers(analysed(), expected)
    assert sorted(os.listdir("out")) == OUTPUTS
    assert printed.splitlines()[1].split()[0] == tg.get.highlights(expected)["gene_set"][0]
    assert "Warning" not in printed
    assert "Warning: The samples 'S08_d14' of counts.csv are not in samples.csv" in said
    assert "\r" not in said
    page = Path("out/report.html").read_text("utf-8")
    assert "<h1>Our trial</h1>" in page
    assert "of counts.csv are not in samples.csv" in page
    assert "tcgsaseq run counts.csv --samples" in page

    assert main(["report", "out/study.h5ad", "--out", "again", "--title", "Our trial", "--quiet"]) == 0
    assert capsys.readouterr() == (printed, "")
    assert sorted(os.listdir("again")) == OUTPUTS[:2]
    assert read_workbook("again/results.xlsx", "About").equals(read_workbook("out/results.xlsx", "About"))


@pytest.mark.usefixtures("_no_reports")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--covariates age,batch sex --time-basis factor --reference day=7",
            {"covariates": ["age", "batch", "sex"], "time_basis": "factor", "reference": {"day": 7}},
        ),
        (
            "--condition arm --reference arm=treated --no-sample-weights",
            {"condition_key": "arm", "reference": {"arm": "treated"}, "sample_weights": False},
        ),
        (
            "--outcome age --weights none --formula '~ C(batch)'",
            {"outcome_key": "age", "weights": None, "covariates": "~ C(batch)"},
        ),
        ("--time-basis rhythm --period 21 --groupby arm", {"time_basis": "rhythm", "period": 21, "groupby": "arm"}),
        (
            "--test permutation --n-perms 99 --rng 3 --sigma-a 0.5",
            {"test": "permutation", "n_perms": 99, "rng": 3, "sigma_a": 0.5},
        ),
        ("--control-genes gene_230 gene_231 gene_232", {"library_size": ["gene_230", "gene_231", "gene_232"]}),
    ],
    ids=["covariates", "arms", "outcome", "rhythm", "permutation", "controls"],
)
@pytest.mark.slow
def test_flags_give_the_calls_numbers(files, flags, options, attempt):
    assert main([*RUN, *shlex.split(flags)]) == 0
    assert attempt(analyse, files, **options).error is None
    assert_same_numbers(analysed(), files)


@pytest.mark.usefixtures("_no_reports")
@pytest.mark.slow
def test_preparing_steps(files, cells):
    files.obs["visit"] = files.obs["day"].map({0: "seed", 7: "rosette", 14: "flower"})
    save(ad.concat({"a": files, "b": files}, label="lane", index_unique="_"), files.uns["gene_sets"])
    flags = (
        "--time visit --subject subject --time-order seed rosette flower --sum-replicates subject,visit --calibrate 2"
    )
    assert main([*INPUTS, *flags.split(), "--exclude", "S01_d0_a"]) == 0
    found = analysed()
    assert tg.get.time_course(found, "changing_1")["time"].tolist() == ["seed", "rosette", "flower"]
    assert found.X.sum() == 2 * files.X.sum() - files.X[0].sum()
    assert found.uns["tcgsaseq"]["calibration"]["n_runs"][0] == 2

    cells.uns["gene_sets"].to_csv("sets.csv", index=False)
    ad.AnnData(obs=cells.obs, var=cells.var, layers={"counts": cells.X}).write_h5ad("cells.h5ad")
    flags = "--pseudobulk sample --groupby cell_type --layer counts --overwrite"
    assert main(["run", "cells.h5ad", *RUN[4:], *flags.split()]) == 0
    expected = tg.pp.pseudobulk(cells, "sample", "cell_type")
    analyse(expected, gene_sets=cells.uns["gene_sets"], groupby="cell_type")
    assert_same_numbers(analysed(), expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*INPUTS, "--time", "Day"], "--time Day is not among the columns of the sample sheet. Did you mean 'day'?"),
        ([*RUN, "--adaptive"], "--adaptive has no meaning under --test finite_sample. Add --test permutation."),
        ([*RUN, "--covariates", "~ open('ran', 'w')"], "is not among the columns of the sample sheet"),
        ([*RUN, "--reference", "placebo"], "--reference takes COLUMN=LEVEL"),
        ([*RUN, "--time-order", "0", "7"], "must name each label of 'day' once: '0', '7', '14'"),
        ([*RUN, "--exclude", "S1_d0"], "--exclude S1_d0 is not among the samples. Did you mean"),
        ([*RUN, "--formula", "~ age", "--covariates", "sex"], "--formula and --covariates were both given"),
        ([*RUN, "--gene-sets", "halmark"], "'halmark' is no file, and none of the known collections: 'hallmark'"),
        ([*RUN, "--samples", "gone.csv"], "gone.csv"),
        ([*RUN, "--samples", "~$samples.xlsx"], "There is no file '~$samples.xlsx'"),
        ([*RUN, "--encoding", "ansi1"], "--encoding ansi1 is no known encoding"),
        ([*RUN, "--where", "Arm=treated"], "--where takes COLUMN=LEVEL"),
        ([*RUN, "--where", "arm=treat"], "--where arm=treat is not among the levels of 'arm'. Did you mean 'treated'?"),
        ([*RUN, "--where", "subject=S01", "--exclude", "S01_d0", "S01_d7", "S01_d14"], "No sample is left"),
        ([*RUN, "--out", "sets.csv/below"], "sets.csv is a file"),
        (["run", "counts.csv", *RUN[4:]], "Name it with --samples"),
        (["run", "a.h5ad", *RUN[2:]], "--samples is for tables"),
        (["report", "counts.csv", "--out", "out"], "counts.csv cannot be read as an .h5ad file"),
        (["report", "gone.h5ad", "--out", "out"], "gone.h5ad: No such file"),
    ],
)
@pytest.mark.usefixtures("files")
def test_bad_input_gets_a_message_and_leaves_nothing(words, message, capsys):
    assert main(words) == 1
    printed, said = capsys.readouterr()
    assert not printed
    assert message in said.splitlines()[-1]
    assert sorted(os.listdir()) == ["counts.csv", "samples.csv", "sets.csv"]


@pytest.mark.parametrize(
    ("parts", "in_python", "in_the_shell"),
    [
        (
            [Argument("time_key", "time_key"), "isn't in a/time_key.csv or 'adata.X'"],
            "time_key='time_key' isn't in a/time_key.csv or 'adata.X'",
            "--time time_key isn't in a/time_key.csv or 'adata.X'",
        ),
        (
            ["Name it, as in", Argument("reference", {"my arm": "it's"})],
            "Name it, as in reference={'my arm': \"it's\"}.",
            'Name it, as in --reference "my arm=it\'s".',
        ),
        (
            ["Pass", Argument("transform", None), "or", Argument("filter_genes", False)],
            "Pass transform=None or filter_genes=False.",
            "Pass --transform none or --no-filter-genes.",
        ),
        (
            ["Make it a factor:", Argument("covariates", "~ C(`run`)")],
            "Make it a factor: covariates='~ C(`run`)'.",
            "Make it a factor: --formula '~ C(`run`)'.",
        ),
        (
            ["Leave them out", leaving_out(["S 1", "S2"], "mask")],
            "Leave them out: adata = adata[mask].copy()",
            'Leave them out: --exclude "S 1" S2',
        ),
        (
            ["Take logs", assignment("COLUMN", "np.log(COLUMN)")],
            "Take logs: adata.obs['COLUMN'] = np.log(adata.obs['COLUMN'])",
            "Take logs.",
        ),
        (
            [OBS, "is odd. Name a layer with", Argument("layer", ...)],
            "adata.obs is odd. Name a layer with layer=.",
            "The sample sheet is odd. Name a layer with --layer NAME.",
        ),
    ],
)
def test_messages_speak_in_flags_and_keep_the_users_names(parts, in_python, in_the_shell):
    assert Message(*parts) == in_python
    assert Message(*parts).spelt(in_flags) == in_the_shell


@pytest.mark.usefixtures("_no_reports")
@pytest.mark.slow
def test_the_flags_that_an_error_suggests_mend_it(files, capsys):
    files.obs["age"] = files.obs["age"].mask(files.obs["subject"] == "S02")
    save(files, files.uns["gene_sets"])
    assert main([*RUN, "--covariates", "age"]) == 1
    fix = shlex.split(capsys.readouterr().err.rpartition("leave these samples out: ")[2])
    assert main([*RUN, "--covariates", "age", *fix]) == 0
    assert analysed().n_obs == files.n_obs - 3


@pytest.mark.usefixtures("_no_reports")
def test_results_are_replaced_only_if_asked_and_inputs_never(files, capsys):
    Path("out").mkdir()
    Path("out/study.h5ad").write_text("earlier")
    assert main(RUN) == 1
    assert "Add --overwrite" in capsys.readouterr().err
    assert main([*RUN, "--overwrite", "--time-basis", "spline"]) == 1
    assert Path("out/study.h5ad").read_text() == "earlier"
    assert main([*RUN, "--overwrite"]) == 0
    assert analysed().shape == files.shape
    Path("link.h5ad").symlink_to("out/study.h5ad")
    assert main(["run", "link.h5ad", *RUN[4:], "--overwrite"]) == 1
    assert "is an input of this run" in capsys.readouterr().err


@pytest.mark.usefixtures("_no_reports")
def test_names_are_never_evaluated(capsys):
    adata, sets = awkward_study()
    adata.obs = adata.obs.rename(columns={AWKWARD[4]: (formula := "~ open('ran', 'w')")})
    save(adata, pd.DataFrame([(name, gene) for name in sets for gene in sets[name]], columns=["source", "target"]))
    assert main([*INPUTS, "--time", AWKWARD[0], "--subject", AWKWARD[1], "--covariates", formula]) == 0
    assert AWKWARD[0] in capsys.readouterr().out
    assert not Path("ran").exists()
    assert analysed().uns["tcgsaseq"]["params"]["covariate_terms"].tolist() == [formula]


@pytest.mark.usefixtures("_no_reports")
@pytest.mark.slow
def test_the_demo_without_a_network_and_the_command_that_it_prints(tmp_path, monkeypatch, capsys):
    def offline(*_, **__):
        raise requests.ConnectionError

    monkeypatch.setattr(requests, "get", offline)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("TCGSASEQ_DATA_DIR", str(tmp_path))
    assert main(["demo", "--out", "my demo"]) == 0
    printed, first = capsys.readouterr().out.splitlines(), analysed("my demo")
    assert "simulated study instead" in printed[0]
    assert "changing_" in printed[3]
    Path("my demo/study.h5ad").unlink()
    assert main(shlex.split(printed[-1])[1:]) == 0
    assert_same_numbers(analysed("my demo"), first)
    assert main(["demo", "--out", "my demo"]) == 1


@pytest.mark.usefixtures("published")
def test_the_readme_shows_what_its_command_prints():
    printed = subprocess.check_output([*COMMAND, "demo"], text=True).splitlines()
    assert "TNFA_SIGNALING_VIA_NFKB" in printed[3]
    assert "\n".join(printed[2:6]) in (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    assert sorted(os.listdir("tcgsaseq_demo")) == sorted([*OUTPUTS, "counts.csv", "samples.csv", "gene_sets.gmt"])


@pytest.mark.slow
@pytest.mark.usefixtures("_no_reports")
def test_contrasts_come_by_their_rule_or_from_a_file(files, capsys):
    main(
        [
            *RUN,
            "--condition",
            "sex",
            "--condition",
            "arm",
            "--reference",
            "sex=F",
            "--contrasts",
            "steps",
            "--gene-correlation",
        ]
    )
    analyse(files, condition_key=["sex", "arm"], reference={"sex": "F"}, contrasts="steps", gene_correlation=True)
    assert_same_numbers(analysed(), files)
    Path("late.csv").write_text("contrast;day;weight\nlate;7;0,5\nlate;14;1/2\nlate;0;-1\n")
    main([*RUN, "--contrasts", "late.csv", "--overwrite"])
    analyse(files, contrasts={"late": {7: 0.5, 14: 0.5, 0: -1}})
    assert_same_numbers(analysed(), files)
    assert " late " in capsys.readouterr().out
    assert main([*RUN, "--contrasts", "step", "--overwrite"]) == 1
    assert "'step' is no file, and none of 'times', 'steps', 'arms'" in capsys.readouterr().err
