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


def finite_sample(y, weights, x, phi, subjects, homogeneous=False, intercepts=True, whitened=False):
    """Steps 5 and 6, given the final weights, and if `whitened` under the working correlation. Returns Q and p."""
    z = indicators(subjects)
    with_subjects = np.column_stack([x, z])
    if intercepts and np.linalg.matrix_rank(residual_maker(with_subjects) @ phi, 1e-8) == phi.shape[1]:
        x = with_subjects
    phi = linalg.orth(residual_maker(x) @ phi)
    scores, d = [], 0
    for values, root in zip(np.nan_to_num(y).T, np.sqrt(weights).T, strict=True):
        rest = residual_maker(root[:, None] * x)
        f = linalg.polar(rest @ (root[:, None] * phi))[0]
        scores.append(z.T @ (f * (rest @ (root * values))[:, None]))
        d = d + sum((z.T * column) @ rest @ (z.T * column).T for column in f.T)
    if whitened:
        scores = np.split(whiten(np.hstack(scores), d, homogeneous), len(scores), axis=1)
    u = sum(scores) if homogeneous else np.hstack(scores)
    m = u @ u.T
    return m.sum() / len(m), tail(Mixtures.of(np.linalg.eigvalsh(m - m.sum() / d.sum() * d)[None]))[0]


def whiten(u, d, homogeneous):
    """Multiply scores (subjects, columns) by the inverse root of their covariance with its ridge; or by its inverse."""
    covariance = u.T @ linalg.pinvh(d, rtol=1e-9) @ u
    ridge = 0.3 * np.trace(covariance) / np.linalg.matrix_rank(covariance, hermitian=True, rtol=1e-9)
    inverse = linalg.inv(covariance + ridge * np.eye(len(covariance)))
    return u @ (inverse if homogeneous else linalg.sqrtm(inverse).real)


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


def cauchy(first, second):
    return stats.cauchy.sf(np.mean(stats.cauchy.isf(np.minimum([first, second], 0.9))))


class Competitive:
    """The competitive tests of one set, for one tested column, equal weights and under 200 genes, which are one stratum."""

    def __init__(self, y, x, phi, subjects, members):
        z, self.members, self.m, self.n_genes = indicators(subjects), members, len(members), y.shape[1]
        rest = residual_maker(np.column_stack([x, z]))
        f = (rest @ phi)[:, 0] / np.linalg.norm(rest @ phi)
        to_errors = (z.T * f) @ rest @ (np.eye(len(f)) - np.outer(f, f))
        scatter, shares = np.sum(to_errors**2), z.T @ f**2
        self.t, self.e, self.df = f @ y, to_errors @ y / np.sqrt(scatter), scatter / np.sum(shares**2)
        self.levels, self.noise = stats.rankdata(y.mean(axis=0)) / self.n_genes, np.sum(self.e**2, axis=0)
        self.moderated = (self.noise + np.exp(self.trend(np.log(self.noise)))) / 2
        gram = self.e[:, members] @ self.e[:, members].T
        raw = np.trace(gram) ** 2 / np.trace(gram @ gram)
        self.d = np.clip(((self.df + 1) * raw - 2) / (self.df - raw), 1, self.m)
        self.drawn = (1 - self.m / self.n_genes) / self.m

    def trend(self, values):
        return np.polyval(np.polyfit(self.levels, values, 3), self.levels)

    def squares(self):
        def positive_trend(values, offset, floor):
            fitted = np.maximum(self.trend(values), floor) + offset
            return np.maximum(fitted * np.sum(values + offset) / fitted.sum() - offset, floor)

        noise, df, members, excess = self.noise, self.df, self.members, self.t**2 - self.noise
        level, chance = positive_trend(excess, noise.mean(), 1e-3 * noise.mean()), 2 * noise**2 * (df + 1) / (df + 2)
        spread = positive_trend((excess - level) ** 2 - chance, chance.mean(), 1e-3 * noise.mean() ** 2)
        mean, variance, q = level[members].sum(), spread[members].sum(), np.sum(self.t[members] ** 2)
        noisy = stats.f(self.d, df * self.d, scale=noise[members].sum())
        drawn = stats.gamma(mean**2 / variance, scale=variance / mean)
        found = noisy.sf(q) + integrate.quad(lambda u: noisy.pdf(u) * drawn.sf(q - u), 0, q, epsabs=0)[0]
        return max(found, 1 - np.mean(excess < excess[members].sum()) ** self.m)

    def scores(self, power):
        x = self.t**2 / self.moderated**power
        return -np.log((np.sum(x >= x[:, None], axis=1) - 0.5) / self.n_genes)

    def enrichment(self):
        """The larger of that of large changes, and of the shift in the direction in which the set's mean moves."""
        shifts = stats.norm.ppf((stats.rankdata(self.t / self.moderated**0.25) - 0.5) / self.n_genes)
        shifts *= np.sign(self.t[self.members].mean())
        mixed, shift = (stats.zscore(scores)[self.members].mean() for scores in (self.scores(0.5), shifts))
        return max(mixed, 0.8 * shift) * np.sqrt(self.m / (1 + 0.003 * (self.m - 1)))

    def plain_tail(self, scores, population):
        mean, variance = population.mean(), population.var() * self.drawn
        return stats.gamma(mean**2 / variance, scale=variance / mean).sf(scores[self.members].mean())

    def ranks(self):
        """Average over λ on a fine grid, adding the same random noise at each."""
        sure, lengths = self.scores(1), np.abs(self.t) / np.sqrt(self.moderated)
        added = np.random.default_rng(0).normal(size=(100, self.n_genes))
        edges = np.append(1, 1 + np.geomspace(1e-3, 999, 150))
        tails = [
            self.plain_tail(
                sure, np.interp(np.abs(lengths + sd * np.array([added, -added])), *np.sort([lengths, sure]))
            )
            for sd in np.sqrt(np.concatenate([[1], (edges[1:] + edges[:-1]) / 2, [1000]]) - 1)
        ]
        d, understated = 1 / max(1 / self.d - 1 / self.m, 1e-6), self.noise / self.moderated
        noise_share = stats.f(1, self.df).median() / np.median(self.t**2 / self.noise)
        scale = 1 + max(understated[self.members].mean() / understated.mean() - 1, 0) * np.clip(
            2 * noise_share - 1, 0, 1
        )
        chances = -np.diff([1, *stats.f(d, self.df * d, scale=scale).sf(edges), 0])
        return max(chances @ tails, self.plain_tail(self.scores(0), self.scores(0)))

    def mixed(self, pval):
        return max(cauchy(max(self.ranks(), pval), self.squares()), pval)

    def directional(self, pval):
        own = self.t[self.members].mean() / np.linalg.norm(self.e[:, self.members].mean(axis=1))

        def tail_at(excess, values, errors):
            errors = np.array([row - self.trend(row) for row in errors])
            subjects_sd = np.linalg.norm(errors[:, self.members].mean(axis=1))
            genes_sd = np.sqrt((values.var() - np.sum(errors**2) / self.n_genes) * self.drawn)
            found = 2 * stats.t(self.df).expect(lambda u: stats.norm.sf(abs(excess) - subjects_sd * u, scale=genes_sd))
            return found if excess * own > 0 else 1

        t = self.t - self.trend(self.t)
        draws = np.random.default_rng(0).permuted(np.tile(t, (40_000, 1)), axis=1)[:, : self.m].mean(axis=1)
        plain = tail_at(
            stats.norm.isf(np.mean(draws >= t[self.members].mean())) * np.sqrt(t.var() * self.drawn), t, self.e
        )

        x = self.t / np.sqrt(self.moderated)
        normal = stats.norm.ppf((stats.rankdata(x) - 0.5) / self.n_genes)
        slope = np.mean(np.interp(x + 1, *np.sort([x, normal])) - np.interp(x - 1, *np.sort([x, normal]))) / 2
        ranked = tail_at(normal[self.members].mean(), normal, self.e * slope / np.sqrt(self.moderated))
        return max(cauchy(ranked, plain), 2 * stats.t(self.df).sf(abs(own)), pval)
