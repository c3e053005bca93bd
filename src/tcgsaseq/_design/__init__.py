"""The question that is asked: from the columns of `obs` to the samples, and from the samples to a `Design`."""
