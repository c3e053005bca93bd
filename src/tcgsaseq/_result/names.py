"""Sets' names as a reader would write them."""

import re
from collections import Counter
from collections.abc import Iterable

from .part import remembered
from .result import Result

_COLLECTION = re.compile(r"(HALLMARK|REACTOME|KEGG(?:_MEDICUS)?|BIOCARTA|PID|WP|GO(?:BP|CC|MF)?|HP|MP)_(?=\w)")
"""The prefixes of MSigDB."""
_ACCESSION = re.compile(r" ?\(GO:\d+\)$|%WikiPathways.*|%REACTOME.*|%GOBP%.*| R-[A-Z]{3}-\d+$| WP\d+$")
_LONGEST_ACRONYM = 4
_COMMONEST = """
acid acts acyl and anti are as at axis axon base beta bile bind body bond bone box bud by cap cell cold cord core de
down drug duct due ear egg end ends exit eye fast fat fate foam for fork free from gap gene germ hair heat heme high
host in into ion ions iron is late left lens life like limb long loop loss low lung male mast node non not novo of off
on only onto or out pain poly pore post pre pro raft rate rich rod role salt self side site size skin stem tail term the
to toll tube type up upon urea very via wall with zinc zone
"""
_SHORT_WORDS = frozenset(_COMMONEST.split())
"""The commonest words of up to four letters in the names of GO and Reactome. Other short words are taken for acronyms."""
_LONG_ACRONYMS = re.compile(r"[A-Z]*(RNAS?|DNA|TPASES?)|NADPH|VEGF[A-Z]|[PE][DG]?GFR[A-Z]?|NFKAPPAB|[^AEIOUY]+")


@remembered
def readable_set_names(result: Result) -> dict[str, str]:
    """Return the readable names of an analysis's sets; none for single genes, which keep their own."""
    return {} if result.record.gene_wise else readable_names(result.parts[0].results["gene_set"])


def readable_names(names: Iterable[str]) -> dict[str, str]:
    """Drop each name's collection, accession and underscores, as far as that leaves it apart from the others."""
    names = list(names)
    # Among such names, one word in capitals is a word like theirs. Elsewhere it may be a regulator, such as NOTCH.
    are_in_capitals = 2 * sum(name.isupper() and "_" in name for name in names) > len(names)
    readable = {name: _readable(name, are_in_capitals=are_in_capitals) for name in names}
    for fuller in (lambda name: name.replace("_", " "), str):
        counts = Counter(own.lower() for own in readable.values())
        readable = {name: own if counts[own.lower()] == 1 else fuller(name) for name, own in readable.items()}
    return readable


def _readable(name: str, *, are_in_capitals: bool) -> str:
    short = _ACCESSION.sub("", name)
    if prefix := _COLLECTION.match(short):
        short = short[prefix.end() :]
    if short.isupper() and (prefix or "_" in short or are_in_capitals):
        first, *others = (_in_lower_case(word) for word in short.split("_"))
        short = " ".join([first[:1].upper() + first[1:], *others])
    return short.replace("_", " ").strip() or name


def _in_lower_case(word: str) -> str:
    """Lower a word of a name in capitals, unless it looks like a gene or an acronym, as MYC, STAT3 and DNA do."""
    if len(word) <= _LONGEST_ACRONYM:
        return word.lower() if word.lower() in _SHORT_WORDS else word
    return word.lower() if word.isalpha() and not _LONG_ACRONYMS.fullmatch(word) else word
