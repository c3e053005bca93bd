"""The finite-sample test's level when nothing changes: by default, under every kind of weights and trajectory, with gaps."""

import argparse

import numpy as np
import pandas as pd
from common import RESULTS, dot_chart, ours, rate, save, simulate
from designs import DESIGNS, EXERCISE, draw, draw_exercise, exercise

import tcgsaseq as tg

VARIANTS = {
    "loclin_obs": {"weights": "loclin_obs"},
    "voom": {"weights": "voom"},
    "no weights": {"weights": None},
    "own layer": {"weights_layer": "precision_weights"},
    "10% missing": {"layer": "gaps", "transform": None},
}
NAMES = [*DESIGNS, *EXERCISE]
SLOW_EVERY = 5
"""These variants take ten times as long as the default, so only every fifth study runs them."""


def replicate(name, number):
    seed = [100 + NAMES.index(name), number]
    if name in EXERCISE:
        adata, _, arguments = draw_exercise(name, seed)
    else:
        adata, arguments = draw(DESIGNS[name], seed), DESIGNS[name].arguments()
    both, results = ours(adata, **arguments, trajectory="both"), adata.uns["tcgsaseq"]["results"]
    pvalues = {"default": results["pval_heterogeneous"], "homogeneous": results["pval_homogeneous"], "both": both}
    if number % SLOW_EVERY:
        return pvalues, None
    tg.pp.log_cpm(adata)
    missing = (np.random.default_rng([*seed, 1]).random(adata.shape) < 0.1) | (adata.layers["tcgsaseq_weights"] == 0)
    adata.layers["gaps"] = np.where(missing, np.nan, adata.layers["log_cpm"])
    tg.pp.precision_weights(adata, arguments["time_key"], None, arguments["covariates"], method="loclin_obs")
    return pvalues | {label: ours(adata, **arguments, **options) for label, options in VARIANTS.items()}, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, help="the other designs keep their rows")
    arguments, rows = parser.parse_args(), []
    n = arguments.replicates
    exercise()
    # The exercise study's sets move together, so each study says less and more are needed.
    tasks = [(name, k) for name in arguments.only for k in range(5 * n if name in EXERCISE else n)]
    for (name,), variants in simulate(replicate, tasks).items():
        for variant, pvalues in variants.items():
            rows.append({"design": name, "variant": variant, "studies": len(pvalues)})
            for alpha in (0.05, 0.005):
                rows[-1] |= dict(zip((f"level {alpha}", f"level {alpha} ±"), rate(pvalues, alpha), strict=True))
    kept = pd.read_csv(RESULTS / "level.csv").query("design not in @arguments.only")
    table = pd.concat([kept, pd.DataFrame(rows)]).sort_values(
        "design", key=lambda names: names.map(NAMES.index), kind="stable"
    )
    panels = [
        ("level 0.05", "False positives at 0.05", (0.035, 0.065)),
        ("level 0.005", "False positives at 0.005", (0, 0.008)),
    ]
    save("level", table, dot_chart(table, "design", "variant", panels))


if __name__ == "__main__":
    main()
