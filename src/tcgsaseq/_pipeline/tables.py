"""The flat tables that an analysis leaves behind."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._sets.collection import Collection
from .._stats.arrays import Array, spread
from .._stats.estimates.courses import Courses
from .._stats.sets import Sets
from .change_tests import Inference
from .decisions import PoolingChoice, decide
from .estimates import Estimates, also_weighted
from .prepared import Prepared
from .standing_out import Standing

Tables = dict[str, pd.DataFrame]


def _spread(columns: dict[str, Array], places: Array, length: int) -> dict[str, Array]:
    """Put each column's values at `places` in a column of NaN."""
    return {name: spread(values, places, length) for name, values in columns.items()}


def set_columns(collection: Collection, sizes: Array) -> dict[str, Array]:
    """Return the columns of the results that every set has, whether or not it was tested."""
    described = {} if collection.descriptions is None else {"description": collection.descriptions}
    return {"gene_set": collection.names, **described, "n_genes": sizes, "n_genes_given": collection.n_given}


@dataclass(frozen=True)
class Findings:
    """All that was found in one group. Each method returns what is stored under its name."""

    data: Prepared
    collection: Collection
    chosen: Array
    """Which sets of the collection were tested."""
    inference: Inference
    estimates: Estimates
    standing: Standing
    with_line: bool
    """Whether a line was tested beside the free course."""

    def tables(self, sizes: Array) -> Tables:
        """Return the tables of the findings. `sizes` counts the tested genes of every set of the collection."""
        tables = {"results": self.results(sizes), "genes": self.genes(), "trend": self.trend()}
        tables |= {"terms": self.terms(), "times": self.times()}
        tables |= self.courses() | {"decisions": self.decisions()}
        if not self._is_contrast:  # the contrasts share one table, and their shares follow from the genes' scores
            members = members_table(self.data, self.data.sets, self.collection.names[self.chosen])
            members.insert(2, "share", self.inference.shares)
            tables["members"] = members
        return tables

    @property
    def _is_contrast(self) -> bool:
        return self.data.design.question.comparison.of_cells

    def results(self, sizes: Array) -> pd.DataFrame:
        """Return a row for each set, in the order given. The corrections are filled in once all groups are done."""
        sets, effects, uncorrected = self.data.sets, self.estimates.effects, np.full(len(self.data.sets.sizes), np.nan)
        columns = {name: self.inference.sets[name] for name in ("stat", "pval")} | {"padj": uncorrected}
        if self._is_contrast:
            columns["change"] = self.estimates.sets.change[:, 0]
        columns["effect"] = np.sqrt(np.maximum(sets.mean(effects.excess_square), 0))
        columns |= {"frac_up": sets.frac_up(effects.change)} | self.inference.sets
        if self.standing.sets:
            columns |= {"pval_competitive": uncorrected, "padj_competitive": uncorrected} | self.standing.sets
        return pd.DataFrame(set_columns(self.collection, sizes) | _spread(columns, self.chosen, len(self.chosen)))

    def genes(self) -> pd.DataFrame:
        """Return a row for each gene of the AnnData."""
        trend, effects, names = self.data.weights.trend, self.estimates.effects, self.data.var_names
        columns = {"mean": trend.means, "variance": self.estimates.variances, "variance_for_weights": trend.variances}
        columns |= {"log2_change": effects.change, "log2_change_se": effects.change_se} | self.inference.genes
        if self._is_contrast:  # its one coefficient is the change
            columns["score"] = self.inference.totals[:, 0]
        else:
            columns |= {f"coef_{k}": values for k, values in enumerate(effects.coefficients.T)}
        columns |= self.standing.genes
        columns |= self.data.design.question.courses[0].describe_genes(effects.coefficients)
        rows, symbols = self.data.expression.genes, self.collection.symbols
        labels = {"gene": names.to_numpy(dtype=object)} | ({} if symbols is None else {"symbol": symbols})
        labels["tested"] = np.bincount(rows, minlength=len(names)) > 0
        table = pd.DataFrame(labels | _spread(columns, rows, len(names)))
        if (peers := self.standing.peers) is not None:
            table["in_background"] = np.bincount(rows[peers.genes], minlength=len(names)) > 0
        return table

    def trend(self) -> pd.DataFrame:
        """Return points along the mean-variance curve."""
        trend = self.data.weights.trend
        return pd.DataFrame({"mean": trend.curve_means, "variance": trend.curve_variances})

    def terms(self) -> pd.DataFrame:
        """Return a row for each tested column."""
        models = self.data.models
        how = {"within_subjects": models.within.absorbed, "pooled_scatter": models.pooling is not None}
        how["all_arrangements"] = self.inference.null == "all permutations"
        return pd.DataFrame({"term": np.array(self.data.design.tested.names, dtype=object)} | how)

    def times(self) -> pd.DataFrame:
        """Return a row for each reported time and arm, with the weights that turn a gene's coefficients into its change."""
        tested = self.data.design.tested
        contrasts = {f"contrast_{k}": column for k, column in enumerate(tested.changes.T)}
        return tested.points.assign(is_reference=~tested.changes.any(axis=1)).join(pd.DataFrame(contrasts))

    def courses(self) -> Tables:
        """Return `courses` and `gene_courses`, with what the competitive test adds to them."""
        estimates, standing = self.estimates, self.standing
        later = np.asarray(self.data.design.tested.changes.any(axis=1))
        return course_tables(
            self.data, self.chosen, later, estimates.genes, estimates.sets, standing.gene_courses, standing.set_courses
        )

    def decisions(self) -> pd.DataFrame:
        """Return the group's one row of decisions."""
        data, options, is_moderated = self.data, self.data.options, self.estimates.moderated_pvalues is not None
        decisions = decide(
            data.design,
            within_subjects=data.models.within.absorbed,
            intercepts_in_test=data.models.of_test.absorbed,
            null=self.inference.null,
            moderated=data.weights.moderated is not None and options.has_weights,
            moderated_genes=is_moderated,
            robust_genes=is_moderated,
            weighted_genes=is_moderated and also_weighted(data),
            min_samples=data.expression.min_samples,
            recentred=bool(data.expression.offsets.any()),
            scale="as given" if options.transform is None else "log2",
            in_parts=bool(data.models.parts),
            thinned_to=float(data.expression.thinned_to),
            with_line=self.with_line,
            **(data.pooling_choice if data.models.within.absorbed else PoolingChoice())._asdict(),
        )
        if (peers := self.standing.peers) is not None:
            decisions = replace(
                decisions,
                background=peers.kind,
                non_coding_by=peers.known_by,
                n_sets_against_all=int(peers.needs_all.sum()),
            )
        return pd.DataFrame([decisions.as_row()])


def samples_table(data: Prepared) -> pd.DataFrame:
    """Return a row for each sample: its variables as they were coded, and how it was normalised and weighted."""
    expression, observation = data.expression, data.expression.observation
    return data.design.samples.table.assign(
        library_size=np.nan if expression.library_sizes is None else expression.library_sizes,
        weight=data.weights.sample,
        offset=expression.offsets,
        estimate_weight=data.estimate_weights,
        n_missing=0.0 if observation is None else len(observation) - np.count_nonzero(observation, axis=0) * 1.0,
    )


def members_table(data: Prepared, sets: Sets, names: Array) -> pd.DataFrame:
    """Return a row for each tested gene of each of these sets; its name is in `genes`, at `gene_index`."""
    codes, distinct = pd.factorize(names)
    labels = pd.Categorical.from_codes(codes[sets.owners], pd.Index(distinct, dtype=object))
    columns = {"gene_set": labels, "gene_index": data.expression.genes[sets.genes]}
    return pd.DataFrame(columns | ({} if sets.signs is None else {"sign": sets.signs}))


def course_tables(
    data: Prepared,
    chosen: Array,
    later: Array,
    genes: Courses,
    sets: Courses,
    of_genes: dict[str, Array] | None = None,
    of_sets: dict[str, Array] | None = None,
) -> Tables:
    """Return a row for each `chosen` set at each point, and for each tested gene at each `later` one, with any more columns."""
    n_genes = (data.sets.matrix @ (~np.isnan(genes.change) * 1.0)).astype(int)
    of_sets = sets._asdict() | {"n_genes": n_genes} | (of_sets or {})
    of_genes = genes._asdict() | (of_genes or {})
    return {
        "courses": by_time("set_index", np.flatnonzero(chosen), np.arange(len(later)), of_sets),
        "gene_courses": by_time("gene_index", data.expression.genes, np.flatnonzero(later), of_genes),
    }


def by_time(index_name: str, rows: Array, points: Array, columns: dict[str, Array]) -> pd.DataFrame:
    """Turn columns of shape (rows, all points) into a long table of the given points."""
    places = {index_name: np.repeat(rows, len(points)), "time_index": np.tile(points, len(rows))}
    return pd.DataFrame(places | {name: values[:, points].ravel() for name, values in columns.items()})
