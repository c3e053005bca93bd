"""Gene sets and their signs, matched to the genes of the data."""
