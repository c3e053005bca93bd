"""Why the finite-sample test does not borrow the correlation between visits across genes, at 6 subjects x 3 visits.

The rival rescales each subject's curvature by one factor, estimated from all genes, until it varies as the slopes do. The
curvatures then count as six more subjects, which raises the degrees of freedom from 5 to 11, as in mroast.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import dot_chart, ours, rate, replicates, save, simulate
from designs import DESIGNS, MEMBERS, N_GENES, draw

import tcgsaseq as tg
from tcgsaseq._stats.mixture import Mixtures, tail

# The share of the genes, from the first on, whose visits are AR(1). The ten sets that are tested come first.
SCENARIOS = {"independent visits": 0, "AR(1) in all genes": 1, "AR(1) in the tested half of the genes": 0.5}


def borrowed(adata):
    tg.pp.log_cpm(adata)
    weights = adata.layers["tcgsaseq_weights"]
    tested, root = weights[0] > 0, np.sqrt(adata.uns["tcgsaseq"]["samples"]["weight"].to_numpy()).reshape(6, 3, 1)
    basis, triangle = np.linalg.qr(root * np.vander([-1.0, 0, 1], increasing=True))
    _, slopes, curvatures = (basis.mT @ (np.sqrt(weights) * adata.layers["log_cpm"]).reshape(6, 3, -1)).swapaxes(0, 1)
    direction = triangle[:, 1, 1] / np.linalg.norm(triangle[:, 1, 1])
    scatter = np.sum((slopes - np.outer(direction, direction @ slopes)) ** 2) / 5
    scores = np.vstack([slopes, curvatures * np.sqrt(scatter / (np.sum(curvatures**2) / 6))])
    grams = np.array([(u := scores[:, genes[tested[genes]]]) @ u.T for genes in MEMBERS[:10]])
    return tail(Mixtures.of(np.linalg.eigvalsh(grams) - (grams[:, :6, :6] @ direction @ direction)[:, None]))


def replicate(scenario, planted, number):
    design, changing = DESIGNS["6 x 3"], range(10) if planted else ()
    adata, correlated = (draw(replace(design, serial_correlation=rho), [200, number], changing) for rho in (0, 0.6))
    adata.X = np.where(np.arange(N_GENES) < SCENARIOS[scenario] * N_GENES, correlated.X, adata.X)
    return {"finite_sample": ours(adata, **design.arguments())[:10], "borrowing": borrowed(adata)}, None


def main():
    n = replicates(__doc__, 150)
    cells = simulate(
        replicate, [(scenario, planted, k) for scenario in SCENARIOS for planted in (0, 1) for k in range(n)]
    )
    rows = [
        (scenario, method, *rate(cells[scenario, 0][method]), *rate(cells[scenario, 1][method]))
        for scenario in SCENARIOS
        for method in cells[scenario, 0]
    ]
    table = pd.DataFrame(rows, columns=["scenario", "method", "level", "level ±", "power", "power ±"])
    panels = [("level", "False positives at 0.05", (0.035, 0.065)), ("power", "Power at 0.05", None)]
    save("borrowing", table, dot_chart(table, "scenario", "method", panels))


if __name__ == "__main__":
    main()
