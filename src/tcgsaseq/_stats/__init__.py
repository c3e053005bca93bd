"""The statistics: arrays in, arrays out. Matrices are genes x samples, with the samples sorted by subject."""
