"""From a matrix of counts to the log expression of the genes that can be tested."""
