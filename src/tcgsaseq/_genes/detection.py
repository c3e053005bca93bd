"""Which species a list of genes is of."""

import re
from collections.abc import Sequence

from .._support.messages import Argument, Message, Name, logger, value_error, warn
from .._support.phrases import listing
from . import cache
from .catalogue import OTHER_CASE, catalogue
from .species import HUMAN, SPECIES, Species
from .spelling import names_within, stem

_IDS = re.compile("|".join(f"({species.ids})" for species in SPECIES))
_SAMPLED = 5000
_FEWEST_KNOWN = 0.05
_TIE = 0.005
"""Two species are tied if their tables know the same share of the names, to within this."""
_CLEARLY_MORE = 0.02
_ROW_NUMBERS_KNOWN = 0.9
"""Of the small numbers, at most some eight in ten are Entrez ids."""


def _some(names: Sequence[str]) -> set[str]:
    """Return a few thousand of the names, without versions, whatever their order."""
    distinct = sorted(set(names) - {""})
    chosen = distinct[:: len(distinct) // _SAMPLED + 1]
    within = names_within(chosen)
    return {stem(part) for k, name in enumerate(chosen) for part in within.get(k, [name])[:1]}


def _shares(names: set[str]) -> dict[Species, float]:
    """Return the share of the names that are each species' ids or current symbols."""
    counts = dict.fromkeys(SPECIES, 0)
    others = set()
    for name in names:
        if found := _IDS.fullmatch(name):
            counts[SPECIES[(found.lastindex or 1) - 1]] += 1
        else:
            others.add(name)
    if len(others) > len(names) / 10:
        known = cache.load(cache.archive_path(), cache.NAMES)
        for species in SPECIES:
            counts[species] += len(others.intersection(known[species.name].split("\n")))
    return {species: count / max(len(names), 1) for species, count in counts.items()}


def _leaders(shares: dict[Species, float]) -> list[Species]:
    best = max(shares.values())
    return [species for species, share in shares.items() if share >= best - _TIE]


def species_of_sets(names: Sequence[str], of_data: Species) -> Species:
    """Return the species whose names gene sets use; in doubt the data's, and then humans."""
    leaders = _leaders(_shares(_some(names)))
    return of_data if of_data in leaders else leaders[0]


def species_of_data(names: Sequence[str], given: Species | None) -> Species:
    """Return the species of the data's genes. One that was given is checked against them."""
    some = _some(names)
    shares = _shares(some)
    leaders = _leaders(shares)
    _refuse_row_numbers(names, shares[leaders[0]])
    if given is not None:
        _check(given, some, shares, leaders[0])
        return given
    if shares[leaders[0]] < _FEWEST_KNOWN:
        raise ValueError(
            f"The species cannot be told from genes such as {listing(names[:4])}, which are no Ensembl ids, Entrez ids or "
            "symbols that the tables know. Use a column of the table of genes that has them, or name the species."
        )
    # Many vertebrates spell their symbols as humans do, and then match human sets alike.
    if len(leaders) > 1 and leaders[0] != HUMAN:
        finding = f"The species is a guess: the genes' names fit {listing(one.name for one in leaders)} alike."
        warn(finding, "The first is used. Name it, as in", Argument("species", leaders[0].name))
    logger.info(f"The genes are read as those of the species {leaders[0].name!r}.")
    return leaders[0]


def _refuse_row_numbers(names: Sequence[str], share_known: float) -> None:
    """Refuse the numbers that an AnnData gives to genes without names, which would pass for Entrez ids."""
    if not all(name.isdecimal() and len(name) < 10 for name in names):
        return
    numbers = {int(name) for name in names}
    if 0 in numbers or (max(numbers) < 10 * len(numbers) and share_known < _ROW_NUMBERS_KNOWN):
        finding = f"The genes are named {listing(names[:4])}, which look like row numbers and not Entrez ids."
        raise value_error(finding, "Put their names in", Name("adata.var_names", "the first column"))


def _check(given: Species, names: set[str], shares: dict[Species, float], best: Species) -> None:
    """Refuse a species that the names contradict, and warn of one that they make doubtful."""
    lead = shares[best] - shares[given]
    # The human table is the fullest, so it knows more of any species' symbols that are spelt in capitals.
    is_outdone = lead > _CLEARLY_MORE and best != HUMAN
    if shares[best] < _FEWEST_KNOWN or not (is_outdone or shares[given] < shares[best] / 2):
        return
    finding = Message(
        Argument("species", given.name),
        f"does not fit the data: {shares[best]:.0%} of their genes, such as "
        f"{listing(sorted(names)[:: len(names) // 3 + 1])}, have names of the species {best.name!r}, and "
        f"{shares[given]:.0%} of {given.name!r}.",
    )
    fix = Message("Name the species of the data, not of the sets. For example, pass", Argument("species", best.name))
    in_other_case = sum(found.by == OTHER_CASE for found in catalogue(given).identify(list(names))) / len(names)
    if shares[given] > shares[best] / 2:
        warn(finding, fix)
    elif shares[given] + in_other_case >= shares[best]:
        warn(finding, "They are matched whatever their letter case.", fix)
    else:
        raise value_error(finding, fix)
