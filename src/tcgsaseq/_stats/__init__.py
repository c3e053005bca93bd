"""The statistics: arrays in, arrays out. docs/method.md gives the formulas, in the symbols that are used here.

Matrices are genes x samples, with the samples sorted by subject. Docstrings give shapes in these letters:

G   the tested genes, or `genes` for a block of them; g is 1 where all genes share one array
N   the samples
n   the independent units: subjects, unless they form clusters; each is one sample if samples are independent
K   the tested columns, Φ
q   the columns of the covariates, X
L   the rows of a gene's errors: K, or the columns of time where small groups pool their scatter
r   the columns of a gene's errors: n, or the residual dimensions where small groups pool their scatter

Each constant says where it comes from. A *judgement* was chosen on simulations and the published studies, and names
the section of docs/studies.md that measures how the result behaves. A *tolerance* bounds a numerical error. A
*speed setting* chooses between ways of computing the same thing.
"""
