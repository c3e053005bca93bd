"""The three tests, slow and obvious: one gene at a time, with N x N matrices. Arrays are samples x genes."""

import itertools

import numpy as np
from scipy import linalg

from tcgsaseq._stats.mixture import Mixtures, tail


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
