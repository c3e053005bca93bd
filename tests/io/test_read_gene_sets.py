import gzip
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq.io import _gene_sets, read_gene_sets
from tcgsaseq.io._text import decode

SETS = {"Réponse a/b, early": ["FOS", "NA", "007"], "late set": ["JUN"]}
FILES = {
    "gmt": "Réponse a/b, early\t\tFOS,1.0\tNA\t007\tFOS\t\t\n\nlate set\thttp://x\tJUN \n",
    "gmx": '"Réponse a/b, early"\tlate set\n\t\nFOS\tJUN\nNA\t\n007\n',
    "json": json.dumps({name: {"pmid": "1", "geneSymbols": genes} for name, genes in SETS.items()}, ensure_ascii=False),
    "csv": 'A title\n\nweight,target,source\n1,FOS,"Réponse a/b, early"\n1,JUN,late set\n,,\n1,NA,"Réponse a/b, early"\n'
    '1,007,"Réponse a/b, early"\n',
    "tsv": "".join(f"{name}\t{gene}\n" for name, genes in SETS.items() for gene in genes),
}


def read(folder, name, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_gene_sets(folder / name, **options)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\n")]
)
def test_formats(tmp_path, kind, encoding, end):
    content = FILES[kind].replace("\n", end).encode(encoding)
    assert read(tmp_path, f"sets.{kind}", content) == SETS
    assert read(tmp_path, f"sets.v1.{kind.upper()}.gz", gzip.compress(content)) == SETS


def test_grp(tmp_path):
    assert read(tmp_path, "my.set.grp", "# a comment\nFOS\n\nJUN\n") == {"my.set": ["FOS", "JUN"]}


def test_the_code_page_of_windows_is_guessed_aloud(tmp_path):
    with pytest.warns(UserWarning, match="If 'Réponse' looks wrong.*encoding="):
        assert read(tmp_path, "sets.gmt", FILES["gmt"].encode("cp1252")) == SETS
    for encoding in ("cp1252", "mac_roman", "latin-1"):
        assert read(tmp_path, "sets.gmt", FILES["gmt"].encode(encoding), encoding=encoding) == SETS
    with pytest.raises(ValueError, match="is no known encoding"):
        read(tmp_path, "sets.gmt", FILES["gmt"].encode("cp1252"), encoding="klingon")


@given(st.lists(st.sampled_from(["+;+;+;-", "é3", "€", "IFN-γ", "Zürich", "***", "対照", "a"]), min_size=1, max_size=9))
def test_a_small_file_in_unicode_is_never_taken_for_another_encoding(cells):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert decode((text := "\t".join(cells) + "\n").encode(encoding), "a", None) == text


def test_a_gmt_is_known_by_its_empty_descriptions(tmp_path):
    assert read(tmp_path, "library.txt", FILES["gmt"]) == SETS


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"s": ["A"]', "line 1.*not valid JSON"),
        ("a.json", '{"s": {"genes": []}}', "no list of genes"),
        ("a.gmt", "s,d,A,B\n", "line 1.*no tab"),
        ("a.csv", "x,y,z\n1,2,3\n", "'source'"),
        ("a.txt", "s\tB\tA\n", "Rename.*format="),
        ("a.gmt", " \n", "empty"),
        ("a.gmt.gz", gzip.compress(b"s\t\tA\n" * 99, mtime=0)[:-9], "damaged"),
    ],
)
def test_errors_name_the_cause(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, name, content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(_gene_sets, "SIZE_LIMIT", 2**20)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(tmp_path, "a.gmt", pack(b"A" * 2**21))


NAMES = st.text("abXY09 /é$_-.()'", min_size=1, max_size=12).map(str.strip).filter(bool)


@given(
    st.dictionaries(
        NAMES, st.lists(st.from_regex(r"[A-Z]{1,3}[0-9]?", fullmatch=True), min_size=1, unique=True), min_size=1
    )
)
def test_what_is_written_is_read(sets):
    texts = {
        "a.gmt": "".join("\t".join([name, "", *genes]) + "\n" for name, genes in sets.items()),
        "a.csv": "source;target\n" + "".join(f"{name};{gene}\n" for name, genes in sets.items() for gene in genes),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            assert read(Path(folder), name, text) == sets


@pytest.mark.parametrize(
    "name",
    [
        "ReactomePathways",
        "enrichr.GO_Biological_Process_2021",
        "h.all.v7.0.symbols",
        "wikipathways-20201010-gmt-Homo_sapiens",
    ],
)
def test_published_gmt_files(published, name):
    path = published / "gene_sets" / f"{name}.gmt"
    rows = [line.split("\t") for line in path.read_text("utf-8").splitlines()]
    assert {name: set(genes) for name, genes in read_gene_sets(path).items()} == {
        row[0]: set(row[2:]) - {""} for row in rows
    }


def test_published_gmx_and_grp(published):
    (landmarks,) = read_gene_sets(published / "gene_sets/lm_epsilon_n978.grp").values()
    probes = read_gene_sets(published / "gene_sets/lm_probes.gmx")
    assert list(probes) == ["eps", "deltap", "eps_and_deltap"]
    assert len(landmarks) == 978
    assert set(probes["eps"]) == set(landmarks)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.gmt", "s\t\tA\n\ns\t\tB\n"), ("a.gmx", "s\ts\nd\td\nA\tB\n"), ("a.json", '{"s": ["A"], "s": ["B"]}')],
)
def test_different_sets_of_one_name_are_told_apart(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.warns(UserWarning, match="one name to different sets"):
        assert read_gene_sets(tmp_path / name) == {"s": ["A"], "s (2)": ["B"]}
