"""The tests, slow and obvious: one gene at a time, with N x N matrices. Arrays are samples x genes."""

import itertools

import numpy as np
from scipy import integrate, linalg, stats

from tcgsaseq._stats.tails.mixture import Mixtures, tail


def indicators(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def residual_maker(x):
    basis = linalg.orth(x, 1e-9)
    return np.eye(len(x)) - basis @ basis.T


def finite_sample(y, weights, x, phi, subjects, homogeneous=False):
    """Steps 4 and 5, given the final weights. Returns Q and p."""
    z = indicators(subjects)
    with_subjects = np.column_stack([x, z])
    if np.linalg.matrix_rank(residual_maker(with_subjects) @ phi, 1e-8) == phi.shape[1]:
        x = with_subjects
    phi = linalg.orth(residual_maker(x) @ phi)
    scores, d = [], 0
    for values, root in zip(np.nan_to_num(y).T, np.sqrt(weights).T, strict=True):
        rest = residual_maker(root[:, None] * x)
        f = linalg.polar(rest @ (root[:, None] * phi))[0]
        scores.append(z.T @ (f * (rest @ (root * values))[:, None]))
        d = d + sum((z.T * column) @ rest @ (z.T * column).T for column in f.T)
    u = sum(scores) if homogeneous else np.hstack(scores)
    m = u @ u.T
    return m.sum() / len(m), tail(Mixtures.of(np.linalg.eigvalsh(m - m.sum() / d.sum() * d)[None]))[0]


def _per_gene(y, weights, x, subjects, sigma_a):
    z = indicators(subjects)
    for values, w in zip(y.T, weights.T, strict=True):
        seen = w > 0
        rest = residual_maker(x[seen])
        yield seen, rest, rest @ values[seen], np.linalg.inv(np.diag(1 / w[seen]) + sigma_a * z[seen] @ z[seen].T)


def asymptotic(y, weights, x, phi, subjects, homogeneous=False, sigma_a=0, sigma_xi=None):
    z, phi = indicators(subjects), phi - phi.mean(axis=0)
    phi = phi if sigma_xi is None else phi @ linalg.sqrtm(sigma_xi)
    genes = _per_gene(y, weights, x, subjects, sigma_a)
    scores = [z[seen].T @ (r[:, None] * (rest @ precision @ phi[seen])) for seen, rest, r, precision in genes]
    u = sum(scores) if homogeneous else np.hstack(scores)
    q = np.sum(u.sum(axis=0) ** 2) / len(u)
    return q, tail(Mixtures.of(np.linalg.eigvalsh(np.atleast_2d(np.cov(u.T)))[None]), q)[0]


def permutation(y, weights, x, phi, subjects, homogeneous=False, sigma_a=0, sigma_xi=None):
    """Go through every order of every subject's samples, which must be consecutive."""
    phi = phi - phi.mean(axis=0)
    phi = phi if sigma_xi is None else phi @ linalg.sqrtm(sigma_xi)
    weighted = np.zeros(y.T.shape)
    for row, (seen, _, r, precision) in zip(weighted, _per_gene(y, weights, x, subjects, sigma_a), strict=True):
        row[seen] = precision @ r
    blocks = [itertools.permutations(np.flatnonzero(column)) for column in indicators(subjects).T]
    q = np.array([weighted @ phi[np.concatenate(order)] for order in itertools.product(*blocks)])
    q = np.sum((q.sum(axis=1, keepdims=True) if homogeneous else q) ** 2, axis=(1, 2)) / len(blocks)
    return q[0], np.mean(q >= q[0] * (1 - 1e-9))


def competitive(y, x, phi, subjects, members):
    """The mixed and the directional test of one set, for one tested column, equal weights and under 200 genes."""
    z, n_genes = indicators(subjects), y.shape[1]
    rest = residual_maker(np.column_stack([x, z]))
    f = (rest @ phi)[:, 0] / np.linalg.norm(rest @ phi)
    to_errors = (z.T * f) @ rest @ (np.eye(len(f)) - np.outer(f, f))
    scatter, shares = np.sum(to_errors**2), z.T @ f**2
    t, e, df = f @ y, to_errors @ y / np.sqrt(scatter), scatter / np.sum(shares**2)
    ranks, noise = stats.rankdata(y.mean(axis=0)) / n_genes, np.sum(e**2, axis=0)

    def trend(values):
        return np.polyval(np.polyfit(ranks, values, 3), ranks)

    def positive_trend(values, offset, floor):
        fitted = np.maximum(trend(values), floor) + offset
        return np.maximum(fitted * np.sum(values + offset) / fitted.sum() - offset, floor)

    level, chance = positive_trend(t**2 - noise, noise.mean(), 1e-3 * noise.mean()), 2 * noise**2 * (df + 1) / (df + 2)
    spread = positive_trend((t**2 - noise - level) ** 2 - chance, chance.mean(), 1e-3 * noise.mean() ** 2)
    gram, mean, variance = e[:, members] @ e[:, members].T, level[members].sum(), spread[members].sum()
    raw = np.trace(gram) ** 2 / np.trace(gram @ gram)
    d = np.clip(((df + 1) * raw - 2) / (df - raw), 1, len(members))
    noisy, drawn = stats.f(d, df * d, scale=np.trace(gram)), stats.gamma(mean**2 / variance, scale=variance / mean)
    q = np.sum(t[members] ** 2)
    mixed = noisy.sf(q) + integrate.quad(lambda u: noisy.pdf(u) * drawn.sf(q - u), 0, q, epsabs=0)[0]

    t, e = t - trend(t), np.array([row - trend(row) for row in e])
    share = (1 - len(members) / n_genes) / len(members)
    draws = np.random.default_rng(0).permuted(np.tile(t, (40_000, 1)), axis=1)[:, : len(members)].mean(axis=1)
    mean = abs(stats.norm.isf(np.mean(draws >= t[members].mean()))) * np.sqrt(t.var() * share)
    subjects_sd, genes_sd = (
        np.linalg.norm(e[:, members].mean(axis=1)),
        np.sqrt((t.var() - np.sum(e**2) / n_genes) * share),
    )
    return mixed, 2 * stats.t(df).expect(lambda u: stats.norm.sf(mean - subjects_sd * u, scale=genes_sd))
