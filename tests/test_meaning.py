"""Every label is read as a reader would read it, worked out by hand from the data, and held to the number beside it."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from helpers import analyse, crossed, read_workbook

import tcgsaseq as tg
from tcgsaseq.report._study import open_study
from tcgsaseq.report._summary import summarise

GENES = [f"G{k}" for k in range(300)]
SETS = {f"s{k}": GENES[10 * k : 10 * k + 10] for k in range(12)}
DAYS = (0, 3, 7)
HEIGHT = "log height of the peak, above the mean of the fitted curve"


def planted(obs, change):
    """Log expression in which the genes of `s0` have this change, and each subject has levels of its own."""
    rng = np.random.default_rng(1)
    values = rng.normal(8, 0.2, (len(obs), len(GENES)))
    if "subject" in obs:
        values += rng.normal(0, 0.5, (obs["subject"].nunique(), len(GENES)))[pd.factorize(obs["subject"])[0]]
    values[:, :10] += np.asarray(change(obs), float)[:, None]
    return AnnData(values, obs.rename(index="S{}".format), pd.DataFrame(index=GENES))


def followed(days=DAYS, **arms):
    obs = crossed(**arms, number=range(6), day=days)
    return obs.assign(subject=np.arange(len(obs)) // len(days)).drop(columns="number")


@dataclass
class Case:
    obs: pd.DataFrame
    change: object
    header: str
    """What the tables must call their changes."""
    says: str
    """How the first sentence on the best finding must go on."""
    options: dict = field(default_factory=dict)


def on_day_3(obs):
    return obs["day"] == 3


ARMS = {"condition_key": "arm"}
CASES = {
    "plain": Case(followed(), on_day_3, "log change from day 0", "From day 0 to day 3 it is up"),
    "a line": Case(
        followed(),
        lambda obs: -(obs["day"] > 0.0) * 1.0 - obs["day"] / 7,
        "log change from day 0, on a fitted line",
        "From day 0 to day 7 it is down, on a fitted line",
        {"time_basis": "linear"},
    ),
    "two arms": Case(
        followed(arm=["placebo", "drug"]),
        lambda obs: on_day_3(obs) * np.where(obs["arm"] == "drug", 1.5, 0.5),
        "log change from day 0, drug less placebo",
        "From day 0 to day 3 it rises more in drug than in placebo",
        ARMS,
    ),
    "an arm that falls less than its control": Case(
        followed(arm=["placebo", "drug"]),
        lambda obs: on_day_3(obs) * np.where(obs["arm"] == "drug", -0.3, -1.5),
        "log change from day 0, drug less placebo",
        "From day 0 to day 3 it falls less in drug than in placebo",
        ARMS,
    ),
    "cultures that are higher, and have fallen more": Case(
        followed(arm=["mock", "IL22"]).drop(columns="subject"),
        lambda obs: (obs["arm"] == "IL22") * (3 - on_day_3(obs)) - 0.4 * on_day_3(obs),
        "log change from day 0, IL22 less mock",
        "From day 0 to day 3 it falls more in IL22 than in mock",
        ARMS,
    ),
    "three arms": Case(
        followed(arm=["placebo", "low", "high"]),
        lambda obs: on_day_3(obs) * obs["arm"].map({"placebo": -0.5, "low": 0, "high": 1}),
        "log change from day 0, each arm less placebo",
        "From day 0 to day 3 it rises in high and falls in placebo",
        ARMS,
    ),
    "two factors": Case(
        followed(genotype=["WT", "KO"], arm=["placebo", "drug"]),
        lambda obs: on_day_3(obs) * (obs["arm"] == "drug") * np.where(obs["genotype"] == "KO", 0.3, 1.5),
        "effect of drug against placebo on the log change from day 0, KO less WT",
        "From day 0 to day 3 it has an effect of drug against placebo that is more negative in KO than in WT",
        {"condition_key": ["genotype", "arm"]},
    ),
    "an outcome": Case(
        followed(half=[0, 1]).eval("titre = 10 + 4 * subject"),
        lambda obs: on_day_3(obs) * (obs["titre"] - 32) / 15,
        "log change from day 0 per SD of titre",
        "From day 0 to day 3 it has a more positive change the higher titre is",
        {"outcome_key": "titre"},
    ),
    "a contrast": Case(
        followed(),
        on_day_3,
        "log difference, day 7 less day 3",
        "In the contrast “late” it is down",
        {"contrasts": {"late": {7: 1, 3: -1}}},
    ),
    "a contrast of arms": Case(
        followed(arm=["placebo", "drug"]),
        lambda obs: (obs["arm"] == "drug") * (1 + 2 * on_day_3(obs)),
        "log difference, drug less placebo, at day 3",
        "In the contrast “apart” it is up",
        ARMS | {"contrasts": {"apart": {("drug", 3): 1, ("placebo", 3): -1}}},
    ),
    "groups": Case(
        followed().merge(pd.DataFrame({"type": ["B", "T"]}), how="cross"),
        lambda obs: on_day_3(obs) * np.where(obs["type"] == "B", 1.5, -0.5),
        "log change from day 0",
        "From day 0 to day 3 it is (up|down)",
        {"groupby": "type"},
    ),
    "a rhythm": Case(
        followed(days=(0, 2, 4, 6)),
        lambda obs: np.cos(2 * np.pi * (obs["day"] - 3) / 8),
        "log change from day 0, on a fitted curve",
        r"Its genes peak together, at day (2\.9|3|3\.1)\b",
        {"time_basis": "rhythm", "period": 8},
    ),
    "single genes": Case(
        followed(), on_day_3, "log change from day 0", "From day 0 to day 3 it is up", {"gene_sets": None}
    ),
}


def by_hand(adata, label, row):
    """Return the number that a label names. The `row` gives the set or gene, and whatever the label leaves open."""
    name = row.get("gene_set", row.get("gene"))
    table = adata.obs.assign(y=adata[:, SETS.get(name, [name])].X.mean(axis=1))
    table = table[table["type"] == row["group"]] if "group" in row else table
    label = label.replace("each arm", str(row.get("condition")))
    if label == HEIGHT:
        return abs(np.fft.fft(table.groupby("day")["y"].mean())[1]) / 2
    if found := re.fullmatch(r"log difference, day (\d) less day (\d)", label):
        return np.subtract(*(table["y"][table["day"] == int(day)].mean() for day in found.groups()))
    if found := re.fullmatch(r"log difference, (\w+) less (\w+), at day (\d)", label):
        means = table[table["day"] == int(found[3])].groupby("arm")["y"].mean()
        return means[found[1]] - means[found[2]]
    found = re.fullmatch(
        r"(?:effect of (?P<drug>\w+) against (?P<control>\w+) on the )?log change from day (?P<start>\d)"
        r"(?: to day (?P<end>\d))?(?: per SD of (?P<outcome>\w+))?(?:, (?P<arm>\w+) less (?P<versus>\w+)|, in (?P<own>.+))?"
        r"(?:, on a fitted (?P<fit>line|curve))?",
        label,
    )
    assert found, f"A reader cannot work out {label!r}."
    start, end = float(found["start"]), float(found["end"] or row["time"])

    def change(*levels):
        own = table[table.isin(levels).sum(axis=1) == len(levels)]
        if found["outcome"]:
            wide = own.pivot(index=found["outcome"], columns="day", values="y")
            return np.polyfit(wide.index, wide[end] - wide[start], 1)[0] * wide.index.to_series().std()
        means = own.groupby("day")["y"].mean()
        if found["fit"] == "line":
            return np.polyfit(means.index, means, 1)[0] * (end - start)
        if found["fit"] == "curve":  # of four even phases, the wave is the first Fourier term
            wave = np.fft.fft(means)[1] / 2
            return (wave * (np.exp(2j * np.pi * end / 8) - np.exp(2j * np.pi * start / 8))).real
        return means[end] - means[start]

    if found["drug"]:
        effects = [
            change(level, found["drug"]) - change(level, found["control"]) for level in found.group("arm", "versus")
        ]
        return effects[0] - effects[1]
    if found["arm"]:
        assert row.get("versus", found["versus"]) == found["versus"]
        return change(found["arm"]) - change(found["versus"])
    return change(*found["own"].split(", ")) if found["own"] else change()


def check(adata, table, label, column="change"):
    assert len(table)
    for row in table.rename(columns={"peak_time": "time"} if column == "peak_change" else {}).to_dict("records"):
        assert row[column] == pytest.approx(by_hand(adata, label, row), abs=1e-9), (label, row)


@pytest.fixture(scope="module", params=CASES)
def analysed(request):
    case = CASES[request.param]
    adata, subjects = planted(case.obs, case.change), "subject" if "subject" in case.obs else None
    analyse(adata, "day", subjects, **{"gene_sets": SETS, "transform": None} | case.options)
    best = tg.get.results(adata).iloc[0]
    assert best["gene_set"] in ("s0", *SETS["s0"])
    assert best["padj"] < 0.01
    return adata, case, best["gene_set"]


@pytest.mark.slow
def test_the_accessors_name_their_numbers(analysed):
    adata, case, best = analysed
    for by_arm in {False, "condition_key" in case.options}:
        for table in (tg.get.time_course(adata, best, by_arm=by_arm), tg.get.gene_course(adata, "G3", by_arm=by_arm)):
            assert table.attrs["quantity"] == ("log change from day 0, in each arm" if by_arm else case.header)
            assert ("versus" in table) == ("condition" in table and not by_arm)
            assert "in this row alone" in table.attrs["padj"]
            check(adata, table, table.attrs["quantity"])
    tables = [tg.get.results(adata)[:3], *([] if "gene_sets" in case.options else [tg.get.highlights(adata)])]
    for table in tables:
        assert table.attrs["quantity"] == (HEIGHT if case is CASES["a rhythm"] else case.header)
        check(adata, table.dropna(subset="peak_change"), table.attrs["quantity"], "peak_change")


def test_a_gene_has_the_largest_of_the_changes_that_are_named(analysed):
    adata, case, _ = analysed
    genes = tg.get.genes(adata).query("gene == 'G3'")
    assert genes.attrs["quantity"] == case.header
    for row in genes.to_dict("records"):
        changes = [by_hand(adata, case.header, row | {"time": day}) for day in adata.obs["day"].unique()]
        assert row["log2_change"] == pytest.approx(max(changes, key=abs))


@pytest.mark.slow
def test_the_sheets_name_their_numbers(analysed, tmp_path):
    adata, case, best = analysed
    book = read_workbook(tg.report.write_tables(adata, tmp_path / "all.xlsx"), sheet_name=None)
    assert ("Arm courses" in book) == ("condition_key" in case.options)
    columns = dict.fromkeys(["Timeline", "Time courses", "Contrasts", "Arm courses", "Across groups"], "change")
    columns |= dict.fromkeys(["Highlights", "Results"], "peak_change")
    for name in book.keys() & columns:
        (label,) = book[name]["quantity"].unique()
        check(adata, book[name][book[name]["gene_set"] == best], label, columns[name])
    gene = book["Genes"].query("gene == 'G3'").drop(columns=["condition", "versus"], errors="ignore")
    assert gene.filter(like="coef").columns.empty
    headers = gene.filter(like="change from").columns
    assert len(headers) or case is CASES["a contrast"]
    for header in headers:
        check(adata, gene, header, header)


@pytest.mark.slow
def test_the_axes_name_what_is_drawn(analysed):
    adata, case, best = analysed
    group = {"group": "B"} if "groupby" in case.options else {}
    for by_arm in {False, "condition_key" in case.options}:
        ax = tg.pl.time_course(adata, best, kind="lines", by_arm=by_arm, **group)
        table = tg.get.time_course(adata, best, by_arm=by_arm, **group)
        is_course = "time" in table
        axis = (
            (ax.get_ylabel() if is_course else ax.get_xlabel()).replace("\n", " ").removesuffix(", with 95% interval")
        )
        assert axis.removeprefix("Mean ") == table.attrs["quantity"]
        drawn = (
            np.concatenate([line.get_ydata() for line in ax.lines[1:]])
            if is_course
            else ax.collections[1].get_offsets()[:, 0]
        )
        for row in table.to_dict("records"):
            assert np.abs(drawn - by_hand(adata, table.attrs["quantity"], row)).min() < 1e-9
        if "condition" in table:
            names = {text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()}
            if by_arm:
                assert names == set(table["condition"])
            elif case is not CASES["two factors"]:
                assert names == set(table["condition"].astype(str) + " − " + table["versus"])


def test_the_sentences_name_their_numbers(analysed):
    adata, case, best = analysed
    with open_study(adata, "tcgsaseq") as study:
        paragraphs, row = summarise(study), study.findings.iloc[0].to_dict()
    assert re.search(rf"“{best}”( in \w)? (stands out most|has the strongest evidence)\. {case.says}", paragraphs[-2])
    if case is CASES["a rhythm"]:
        return
    row["time"] = row.get("peak_time")
    numbers = [by_hand(adata, case.header, row)]
    if "versus_change" in row:
        arms = (row["condition"], adata.obs["arm"].iloc[0])
        numbers[:0] = [by_hand(adata, f"log change from day 0, in {arm}", row) for arm in arms]
    spelt = [f"{number:+.2f}" for number in numbers]
    assert re.findall(r"[+-]\d\.\d\d", paragraphs[-2]) == spelt
    if len(study.timeline):
        assert spelt[-1] in paragraphs[-3]
    if "outcome_key" in case.options:
        assert f"{spelt[0]} log units per SD of titre" in paragraphs[-2]
        assert f"(SD) of titre is {adata.obs['titre'].drop_duplicates().std():.3g}." in paragraphs[-2]


@pytest.mark.parametrize(("name", "claim"), [("two arms", "that differs by arm"), ("an outcome", "that follows titre")])
def test_the_methods_say_what_was_not_found(name, claim):
    adata = planted(CASES[name].obs, lambda obs: on_day_3(obs))
    analyse(adata, gene_sets=SETS, transform=None, **CASES[name].options)
    assert f"no gene set had a course over day {claim}" in tg.get.methods(adata)


def test_the_methods_of_contrasts_tell_of_samples_without_an_outcome():
    obs = followed(half=[0, 1])
    adata = planted(obs.assign(titre=obs["subject"].where(obs["subject"] > 1)), on_day_3)
    with pytest.warns(UserWarning, match="have no 'titre'"):
        analyse(adata, gene_sets=SETS, outcome_key="titre", contrasts="times", transform=None)
    assert "We left out 6 of the samples, which had no value of titre." in tg.get.methods(adata)


def test_the_methods_say_each_sentence_once_where_groups_end_at_different_times():
    obs = followed(type=["B", "T", "NK"])
    obs["day"] = obs["day"] + (obs["day"] > 0) * np.random.default_rng(0).random(len(obs))
    adata = planted(obs, lambda obs: obs["day"] / 7)
    analyse(adata, gene_sets=SETS, groupby="type", transform=None)
    text = tg.get.methods(adata)
    assert text.count("The line was kept") == text.count("was modelled as") == 1


@pytest.mark.parametrize(("between", "needed"), [([], 2), (["genotype"], 3), (["genotype", "arm"], 5)])
def test_power_counts_the_levels_that_differ_between_subjects(between, needed):
    obs = crossed(genotype=["WT", "KO"], arm=["placebo", "drug"], number=range(6), day=(0, 7))
    adata = planted(obs.assign(subject=obs.groupby([*between, "number"]).ngroup()), on_day_3)
    analyse(adata, gene_sets=SETS, condition_key=["genotype", "arm"], transform=None)
    assert tg.get.power(adata, "s0", n_subjects=needed)["detectable_change"].notna().all()
    with pytest.raises(ValueError, match="n_subjects"):
        tg.get.power(adata, "s0", n_subjects=needed - 1)


@pytest.mark.parametrize("options", [{}, {"contrasts": "steps"}, {"test": "asymptotic"}])
def test_a_genes_variance_is_what_the_full_model_leaves(options):
    adata = planted(followed(half=[0, 1]), lambda obs: 4 * on_day_3(obs))
    analyse(adata, gene_sets=SETS, transform=None, time_basis="factor", **options)
    values = adata.X[:, 0].reshape(12, 3)
    residuals = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    np.testing.assert_allclose(tg.get.genes(adata).query("gene == 'G0'")["variance"], np.sum(residuals**2) / (11 * 2))


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_genes_rise_or_fall_at_their_sets_peak():
    """Some genes dip further on day 3 than they rise on day 7, where all rise and the set peaks."""
    adata = planted(followed(fifth=range(5)), lambda obs: 0 * obs["day"])
    adata.X[adata.obs["day"] == 7, :10] += [2] * 5 + [0.35] * 5
    adata.X[adata.obs["day"] == 3, :10] -= [0.2] * 5 + [0.6] * 5
    analyse(adata, gene_sets=SETS, transform=None)
    assert tg.get.results(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["s0", "up", 7]
    assert legend_of(tg.pl.trajectories(adata, "s0")) == ["10 rising"]


@pytest.mark.parametrize("signs", [[1] * 10, [1, -1] * 5], ids=["one way", "both ways"])
def test_trajectories_have_a_line_for_each_arm(signs):
    adata = planted(followed(arm=["placebo", "drug"]), lambda obs: -1 * on_day_3(obs))
    adata.X[(on_day_3(adata.obs) & (adata.obs["arm"] == "drug")).to_numpy(), :10] += signs
    analyse(adata, gene_sets=SETS, transform=None, **ARMS)
    ax, own = tg.pl.trajectories(adata, "s0", units="log2"), tg.get.time_course(adata, "s0", by_arm=True)
    assert legend_of(ax) == ["placebo", "drug"]
    if -1 in signs:
        assert legend_of(tg.pl.time_course(adata, "s0", kind="lines"))[1:] == ["5 positive", "5 negative"]
    for line, arm in zip(ax.lines, legend_of(ax), strict=True):
        np.testing.assert_allclose(line.get_ydata(), own["change"][own["condition"] == arm], atol=1e-9)


def test_cultures_of_the_first_time_are_drawn_at_their_own_values():
    adata = planted(followed().drop(columns="subject"), on_day_3)
    analyse(adata, subject_key=None, gene_sets=SETS, transform=None)
    ax = tg.pl.trajectories(adata, "s0", subjects=True, units="log2")
    drawn = [line.get_ydata()[0] for line in ax.lines if list(line.get_xdata()) == [0]]
    own = adata.X[adata.obs["day"] == 0, :10].mean(axis=1)
    np.testing.assert_allclose(sorted(drawn), sorted(own - own.mean()), atol=1e-9)
