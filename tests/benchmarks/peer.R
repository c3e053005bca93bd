# edgeR's filter and TMM, then limma's voom. Prints the seconds with fry and with camera, from counts in memory.
suppressMessages(library(edgeR))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as.matrix(read.csv(file.path(arguments[1], "counts.csv"), row.names = 1))
samples <- read.csv(file.path(arguments[1], "samples.csv"))
sets <- lapply(strsplit(readLines(arguments[2]), "\t"), function(cells) cells[-(1:2)])

seconds <- function(work) system.time(work)[["elapsed"]]
preparation <- seconds({
  design <- model.matrix(~ factor(id) + visit, samples)
  y <- DGEList(counts)
  # By visit, which keeps fewer genes than the design with subjects would, and so favours the peer.
  y <- calcNormFactors(y[filterByExpr(y, group = samples$visit), ])
  v <- voom(y, design)
  indices <- ids2indices(sets, rownames(v))
  indices <- indices[lengths(indices) >= 5]
})
cat(preparation + seconds(fry(v, indices, design)), preparation + seconds(camera(v, indices, design)), "\n")
