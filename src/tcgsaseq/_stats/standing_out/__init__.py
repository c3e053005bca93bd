"""Whether a set changes more than other genes, how far, and whether it only repeats another set."""
