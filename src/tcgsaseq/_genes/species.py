"""The species that the gene tables cover."""

import re
from typing import Any, NamedTuple

from .._support.messages import UnknownNameError
from .._support.phrases import listing


class Species(NamedTuple):
    """A species, and what marks its genes."""

    name: str
    scientific: str
    taxon: int
    ids: str
    """A pattern for the ids that Ensembl gives its genes."""
    other_names: tuple[str, ...] = ()
    is_vertebrate: bool = True
    """Vertebrates' genes are named after their human orthologs. Elsewhere a shared name is chance."""


SPECIES = (
    Species("human", "Homo sapiens", 9606, r"ENSG\d+"),
    Species("mouse", "Mus musculus", 10090, r"ENSMUSG\d+", ("mice", "house mouse", "murine")),
    Species("rat", "Rattus norvegicus", 10116, r"ENSRNOG\d+", ("brown rat", "Norway rat")),
    Species("rhesus macaque", "Macaca mulatta", 9544, r"ENSMMUG\d+", ("macaque", "rhesus", "rhesus monkey")),
    Species("chimpanzee", "Pan troglodytes", 9598, r"ENSPTRG\d+", ("chimp",)),
    Species("pig", "Sus scrofa", 9823, r"ENSSSCG\d+", ("swine", "porcine", "wild boar")),
    Species(
        "cattle",
        "Bos taurus",
        9913,
        r"ENSBTAG\d+",
        ("cow", "bovine", "dairy cow", "domestic cow", "domestic cattle", "ox", "oxen"),
    ),
    Species("dog", "Canis lupus familiaris", 9615, r"ENSCAFG\d+", ("Canis familiaris", "canine")),
    Species("cat", "Felis catus", 9685, r"ENSFCAG\d+", ("domestic cat", "feline")),
    Species("horse", "Equus caballus", 9796, r"ENSECAG\d+", ("domestic horse", "equine")),
    Species("opossum", "Monodelphis domestica", 13616, r"ENSMODG\d+", ("gray short-tailed opossum",)),
    Species("platypus", "Ornithorhynchus anatinus", 9258, r"ENSOANG\d+", ("duck-billed platypus", "duckbill platypus")),
    Species("chicken", "Gallus gallus", 9031, r"ENSGALG\d+", ("Gallus domesticus", "bantam")),
    Species("green anole", "Anolis carolinensis", 28377, r"ENSACAG\d+", ("anole", "Carolina anole")),
    Species(
        "tropical clawed frog", "Xenopus tropicalis", 8364, r"ENSXETG\d+", ("frog", "Xenopus", "western clawed frog")
    ),
    Species("zebrafish", "Danio rerio", 7955, r"ENSDARG\d+", ("zebra danio", "leopard danio")),
    Species("fruit fly", "Drosophila melanogaster", 7227, r"FBgn\d+", ("fly", "Drosophila"), False),
    Species("worm", "Caenorhabditis elegans", 6239, r"WBGene\d+", ("nematode", "roundworm"), False),
    Species(
        "budding yeast",
        "Saccharomyces cerevisiae",
        4932,
        r"Y[A-P][LR]\d{3}[CW](?:-[A-Z])?",
        ("yeast", "baker's yeast", "brewer's yeast"),
        False,
    ),
    Species(
        "fission yeast",
        "Schizosaccharomyces pombe",
        284812,
        r"SP[ABC][CP][0-9A-Z]+\.\d+c?",
        ("pombe", "Schizosaccharomyces pombe 972h-"),
        False,
    ),
)
HUMAN = SPECIES[0]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower().removesuffix("s")


def read_species(name: Any) -> Species | None:
    """Return the species of a common or scientific name, or of a taxon's number; None for "auto"."""
    if name == "auto":
        return None
    for species in SPECIES:
        genus, *_, epithet = species.scientific.split()
        names = (species.name, species.scientific, genus[0] + epithet, str(species.taxon), *species.other_names)
        if _plain(str(name)) in map(_plain, names):
            return species
    raise UnknownNameError(
        f"The species {name!r} is not in the gene tables, which cover {listing((one.name for one in SPECIES), 99)}. "
        "Name one of these, or 'auto'. For another species, leave it out and use sets that name genes as the data do."
    )
