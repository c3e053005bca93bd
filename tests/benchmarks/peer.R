# The fastest peer: edgeR's filter and TMM, then limma's voom and fry. Prints the seconds of each run, from counts in memory.
suppressMessages(library(edgeR))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.csv(file.path(arguments[1], "counts.csv"), row.names = 1))
samples <- read.csv(file.path(arguments[1], "samples.csv"))
sets <- lapply(strsplit(readLines(arguments[2]), "\t"), function(cells) cells[-(1:2)])

for (run in 1:2) {
  seconds <- system.time({
    design <- model.matrix(~ factor(id) + visit, samples)
    y <- DGEList(counts)
    # By visit, which keeps fewer genes than the design with subjects would, and so favours the peer.
    y <- calcNormFactors(y[filterByExpr(y, group = samples$visit), ])
    v <- voom(y, design)
    indices <- ids2indices(sets, rownames(v))
    fry(v, indices[lengths(indices) >= 5], design)
  })
  cat(seconds[["elapsed"]], "\n")
}
