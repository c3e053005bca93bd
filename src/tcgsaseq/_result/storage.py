"""Writing an analysis to `uns` and `layers`, and reading it back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from .._design.samples import Samples
from .._pipeline.decisions import Decisions
from .._pipeline.tables import Tables
from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.sets import Sets
from .._support.containers import check_anndata, write_layer
from .._support.messages import (
    THE_TEST,
    Argument,
    Name,
    UnknownNameError,
    ignoring,
    in_plain_words,
    message_of,
    value_error,
    warn,
)
from .._support.messages import Part as MessagePart
from .._support.options import Options, from_fields
from .._support.phrases import listing, require
from .fingerprints import describe_changes
from .formats import ENTRIES, FORMAT_VERSION, OF_CONTRASTS, PeakRule, migrate
from .part import PART_LABELS, RUN_AGAIN, Call, Changes, Part, Record
from .result import Result


def store_result(
    adata: AnnData, key: str, options: Options, samples: Samples, record: Record, tables: Tables, weights: Array
) -> None:
    """Write the weights and the tables: both, or neither if interrupted."""
    params = options.as_params() | samples.as_params() | {"covariates": record.covariates}
    params |= {name: value for name, value in vars(record).items() if value is not None}
    layer = weights_key(key)
    old_layer, old_entry = adata.layers.get(layer), adata.uns.get(key)
    try:
        write_layer(adata, layer, weights)
        adata.uns[key] = {"format_version": FORMAT_VERSION, "params": params, **tables}
    except BaseException:
        for place, name, old in ((adata.layers, layer, old_layer), (adata.uns, key, old_entry)):
            if old is not None:
                place[name] = old
            elif name in place:
                del place[name]
        raise


def load_result(
    adata: AnnData, key: str, group: Any = None, contrast: Any = None, *, check_samples: bool = True
) -> Result:
    """Read an analysis, or one of its groups and contrasts, whether it was just made or has been through a file.

    Callers that find the tested samples again, and so have more to say if some are gone, need not `check_samples`.
    """
    check_anndata(adata)
    if not (analyses := stored_keys(adata)):
        raise UnknownNameError(_entry(key), "holds no results. Run", THE_TEST, "first.")
    if not isinstance(key, str) or key not in analyses:
        _explain_key(adata, key, analyses)
    entry = _loaded(adata.uns[key])
    if (version := int(entry["format_version"])) > FORMAT_VERSION:
        limit = f"this tcgsaseq reads up to {FORMAT_VERSION}"
        raise value_error(_entry(key), f"has format version {version}, and {limit}. Upgrade tcgsaseq.")
    needed = ENTRIES[version] | (OF_CONTRASTS if "contrasts" in entry.get("params", ()) else set())
    if lost := sorted(needed - set(entry)):
        raise value_error(_entry(key), f"has lost {listing(lost, 9)}, as happens in anndata.concat.", RUN_AGAIN)
    tables = {name: table for name, table in entry.items() if isinstance(table, pd.DataFrame)}
    params: dict[str, Any] = {"transform": None, "weights": None}  # some programs leave None out when they save
    for name, value in entry["params"].items():
        params[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    lacks, peak_rule = migrate(version, params, tables)
    decided = Decisions.from_row(tables["decisions"].to_dict("records")[0])
    n_departing = decided.n_departing if decided.data_chose_basis else None
    samples = Samples.from_params(
        tables["samples"],
        params,
        decided.basis,
        decided.reference_arm,
        n_departing,
        tables.get("contrasts"),
        decided.spline_df,
    )
    if check_samples:
        now = pd.Index(adata.obs_names)
        _check_samples(now[~samples.find_left_out(now)], samples.table["sample"], key)
    options, record = from_fields(Options, params), from_fields(Record, params)
    is_competitive = "pval_competitive" in tables["results"] and bool(tables["results"]["pval_competitive"].count())
    shared = {"adata": adata, "key": key, "options": options, "samples": samples, "record": record, "tables": tables}
    result = _as_result(Call(**shared, analyses=analyses, lacks=lacks, is_competitive=is_competitive), peak_rule)
    if changes := list(describe_changes(result)):
        finding = "are of the samples as they were, and these have changed since the test."
        warn("The results in", _entry(key), finding, *changes, RUN_AGAIN)
    return result.narrowed(group, contrast)


def _as_result(call: Call, peak_rule: PeakRule) -> Result:
    """Cut the stored tables into parts."""
    tables, results = call.tables, call.tables["results"]
    labels = results.filter(PART_LABELS).columns.tolist()
    numbers = results.groupby(labels, observed=True).cumcount() if labels else np.arange(len(results))
    tables["results"] = results.assign(set_index=numbers)
    attempts = tables.get("comparisons", tables.get("groups", pd.DataFrame({"tested": [True], "reason": [""]})))
    shared = {field.name: getattr(call, field.name) for field in fields(call) if field.init}
    parts = list(_read_parts(shared, attempts[attempts["tested"]].filter(labels), peak_rule))
    return Result(**shared, parts=parts, results=tables["results"], attempts=attempts)


def _read_parts(shared: dict[str, Any], tested: pd.DataFrame, peak_rule: PeakRule) -> Iterator[Part]:
    tables, question = shared["tables"], shared["samples"].question
    contrasts = {contrast.name: contrast for contrast in question.comparison.contrasts}

    @cache
    def places(name: str) -> dict[Any, Array]:
        return tables[name].groupby(tables[name].filter(PART_LABELS).columns.tolist(), observed=True).indices

    @cache
    def cut(name: str, key: tuple[str, ...]) -> pd.DataFrame:
        rows = tables[name].iloc[places(name).get(key if len(key) > 1 else key[0], [])] if key else tables[name]
        return rows.reset_index(drop=True)

    def rows_of(labels: Mapping[Any, str], name: str) -> pd.DataFrame:
        return cut(name, tuple(labels[label] for label in PART_LABELS if label in tables[name]))

    of_arms: dict[str | None, Changes | None] = {}
    for labels in tested.assign(tested=True).to_dict("records"):
        own, group, contrast = partial(rows_of, labels), labels.get("group"), labels.get("contrast")
        if group not in of_arms:
            of_arms[group] = _read_changes(own, "arm_") if "arm_times" in tables and len(own("arm_times")) else None
        yield Part(
            **shared,
            group=group,
            contrast=contrast,
            question=replace(question, comparison=contrasts.get(contrast, question.comparison)),
            decisions=Decisions.from_row(own("decisions").to_dict("records")[0]),
            results=own("results"),
            genes=own("genes"),
            own_samples=own("samples"),
            terms=own("terms"),
            trend=own("trend"),
            checks=own("sample_checks") if "sample_checks" in tables else None,
            changes=_read_changes(own, ""),
            of_arms=of_arms[group],
            read_members=partial(_read_members, own),
            find_peaks=peak_rule,
        )


def _read_changes(own: Callable[[str], pd.DataFrame], prefix: str) -> Changes:
    """Turn one part's long tables of courses into arrays."""
    times, of_sets, of_genes = (own(f"{prefix}{name}") for name in ("times", "courses", "gene_courses"))

    def spread(table: pd.DataFrame, column: str) -> Array:
        index, rows = ("set_index", "results") if table is of_sets else ("gene_index", "genes")
        out = np.full((len(own(rows)), len(times)), np.nan)
        out[table[index], table["time_index"]] = table.get(column, np.nan)
        return out

    return Changes(
        points=times.filter(["is_reference"] if "contrast" in times else ["time", "condition", "is_reference"]),
        genes=Courses(*(spread(of_genes, column) for column in Courses._fields)),
        sets=Courses(*(spread(of_sets, column) for column in Courses._fields)),
        n_genes=spread(of_sets, "n_genes"),
        enrichment=spread(of_sets, "enrichment") if "enrichment" in of_sets else None,
        share_above=spread(of_genes, "share_above") if "share_above" in of_genes else None,
    )


def _read_members(own: Callable[[str], pd.DataFrame], part: Part) -> pd.DataFrame:
    """Return a part's members. Contrasts share that table, so each one's tested members and their shares are found here."""
    if "share" in (members := own("members")):
        return members
    in_tested_set = members["gene_set"].isin(part.results.dropna(subset="pval")["gene_set"])
    members = members[part.genes["tested"].to_numpy()[members["gene_index"]] & in_tested_set].reset_index(drop=True)
    sizes = (
        np.ones(len(members), dtype=int) if part.record.gene_wise else np.bincount(pd.factorize(members["gene_set"])[0])
    )
    signs = members["sign"].to_numpy() if "sign" in members else None
    sets, scores = (
        Sets(members["gene_index"].to_numpy(), sizes, len(part.genes), signs),
        part.genes[["score"]].fillna(0),
    )
    return members.assign(
        share=sets.statistics(scores.to_numpy(), homogeneous=part.options.trajectory == "homogeneous")[1]
    )


def lines_table(lines: Iterable[str]) -> pd.DataFrame:
    """Return texts as a table that h5ad and zarr can hold, even if there are none."""
    return pd.DataFrame({"text": list(map(str, lines))}, dtype=object)


def warnings_table(messages: Iterable[str], spell: Callable[[MessagePart], str] = str) -> pd.DataFrame:
    """Return the table `warnings`: each one's `text`, and the same in `plain` words. The most harmful come first."""
    ordered = sorted(map(message_of, messages), key=lambda message: message.harm)
    plain = [message.spelt(in_plain_words) for message in ordered]
    return lines_table(message.spelt(spell) for message in ordered).assign(plain=pd.Series(plain, dtype=object))


def _entry(key: str) -> Name:
    return Name(f"adata.uns[{key!r}]", f"the entry {key!r}")


def weights_key(key: str) -> str:
    """Name the layer for an analysis's weights."""
    return f"{key}_weights"


def add_tables(adata: AnnData, key: str, **tables: pd.DataFrame) -> None:
    """Add tables to an analysis. The entry is replaced: setting a nested key on a view would change its parent."""
    with ignoring(ImplicitModificationWarning):
        adata.uns[key] = {**adata.uns[key], **tables}


def stored_keys(adata: AnnData) -> list[str]:
    """List the keys of `uns` that hold an analysis."""
    return [name for name, entry in adata.uns.items() if hasattr(entry, "keys") and "format_version" in entry]


def _explain_key(adata: AnnData, key: str, analyses: list[str]) -> None:
    """Raise for an unknown key, noticing a gene set in its place."""
    for name in analyses:
        results = _loaded(adata.uns[name].get("results"))
        if results is not None and isinstance(key, str) and (results["gene_set"] == key).any():
            raise UnknownNameError(
                f"{key!r} is a gene set, but stands where key names an analysis. Pass key by name, as in key={name!r}, "
                "and see tg.get.genes(adata, gene_set) or tg.get.time_course(adata, gene_sets) for one set."
            )
    require(key, analyses, "key", "the stored analyses (name one, as in", Argument("key", analyses[0]), ")")


def _loaded(element: Any) -> Any:
    """Bring into memory what `read_lazy` left on disk."""
    if isinstance(element, pd.DataFrame):
        return element
    if hasattr(element, "to_memory"):
        return element.to_memory().reset_index(drop=True)
    if hasattr(element, "compute"):
        return np.asarray(element.compute())
    return {name: _loaded(value) for name, value in element.items()} if isinstance(element, Mapping) else element


def _check_samples(now: pd.Index, tested: pd.Series, key: str) -> None:
    """Warn if the results are those of other samples."""
    new, gone = now[~now.isin(tested)], tested[~tested.isin(now)]
    if len(now) == len(tested) and not len(new):
        return
    kinds = {"were not tested": new, "are gone": gone}
    changes = [f"{listing(names, 3)} {verb}" for verb, names in kinds.items() if len(names)]
    which = f": {', and '.join(changes)}" if changes else ""
    finding = f"describe {len(tested):,} samples, not this AnnData's {len(now):,}{which}."
    warn("The results in", _entry(key), finding, "It was joined, subset or renamed after the test.", RUN_AGAIN)
