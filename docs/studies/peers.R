# Runs the R methods on studies that common.py wrote into a folder, and saves their p-values there.
# Usage: Rscript peers.R FOLDER METHOD...
suppressMessages(library(edgeR))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
ROTATIONS <- 499

read_matrix <- function(connection) {
  shape <- readBin(connection, "double", 2)
  matrix(readBin(connection, "double", prod(shape)), shape[1], shape[2], byrow = TRUE)
}

# The tested column is the last of the design. With several, each is tested and Simes' rule combines them,
# because roast and fry take one contrast.
over_columns <- function(study, test) {
  columns <- seq(ncol(study$design) - study$n_tested + 1, ncol(study$design))
  p <- matrix(sapply(columns, test), ncol = length(columns))
  apply(p, 1, function(row) min(sort(row) * length(row) / seq_along(row)))
}

rotate <- function(study, y, statistic = "msq", column = "PValue.Mixed", ...) {
  over_columns(study, function(k) {
    mroast(y, study$sets, study$design, k, set.statistic = statistic, nrot = ROTATIONS, sort = "none", ...)[[column]]
  })
}

fried <- function(study, y) {
  over_columns(study, function(k) fry(y, study$sets, study$design, k, sort = "none")$PValue.Mixed)
}

# The smallest p-value in a set, corrected for the effective number of genes (Moskvina & Schmidt 2008).
deseq2_minimum <- function(study) {
  suppressMessages(library(DESeq2))
  counts <- round(study$values)
  storage.mode(counts) <- "integer"
  colnames(study$design) <- paste0("x", seq_len(ncol(study$design)))
  data <- DESeqDataSetFromMatrix(counts, data.frame(study$design), study$design)
  data <- estimateDispersionsGeneEst(estimateSizeFactors(data, type = "poscounts"), quiet = TRUE)
  data <- tryCatch(estimateDispersionsMAP(estimateDispersionsFit(data, quiet = TRUE), quiet = TRUE), error = function(e) {
    dispersions(data) <- mcols(data)$dispGeneEst
    data
  })
  data <- data[sort(unique(unlist(study$sets))), ]
  reduced <- study$design[, -ncol(study$design), drop = FALSE]
  p <- rep(NA, nrow(counts))
  p[sort(unique(unlist(study$sets)))] <- mcols(nbinomLRT(data, study$design, reduced, quiet = TRUE))$LRTPvalue
  sapply(study$sets, function(genes) {
    genes <- genes[!is.na(p[genes])]
    correlations <- abs(cor(t(counts[genes, , drop = FALSE])))
    correlations[upper.tri(correlations, diag = TRUE) | is.na(correlations)] <- 0
    effective <- sum(sqrt(1 - pmin(apply(correlations, 1, max), 1)^(-1.31 * log10(0.05))))
    1 - (1 - min(p[genes]))^effective
  })
}

# A p-value for each gene, by the moderated F test of all tested columns.
moderated <- function(study, y) {
  columns <- seq(ncol(study$design) - study$n_tested + 1, ncol(study$design))
  topTable(eBayes(lmFit(y, study$design)), columns, number = Inf, sort.by = "none")$P.Value
}

run <- function(study, method) {
  normalised <- function() calcNormFactors(DGEList(study$values))
  once <- function(name, value) {
    if (is.null(study$cache[[name]])) study$cache[[name]] <- value
    study$cache[[name]]
  }
  plain <- function() once("plain", voom(normalised(), study$design))
  quality <- function() once("quality", voomWithQualityWeights(normalised(), study$design))
  switch(method,
    "limma" = moderated(study, plain()),
    "mroast" = rotate(study, plain()),
    "fry" = fried(study, plain()),
    "mroast, quality weights" = rotate(study, quality()),
    "fry, quality weights" = fried(study, quality()),
    "ROAST, voom" = rotate(study, voom(study$values, study$design), "mean"),
    "ROAST, given weights" = rotate(study, study$logs, "mean", weights = study$weights),
    "ROAST, no weights" = rotate(study, study$logs, "mean"),
    "edgeR-ROAST" = rotate(study, estimateDisp(DGEList(study$values), study$design, grid.length = 11), "mean"),
    "camera" = camera(study$values, study$sets, study$design, sort = FALSE)$PValue,
    "camera, estimated correlation" =
      camera(study$values, study$sets, study$design, inter.gene.cor = NA, sort = FALSE)$PValue,
    "mroast, on logs" = rotate(study, study$values),
    "camera, at each time" = over_columns(study, function(k) camera(study$values, study$sets, study$design, k, sort = FALSE)$PValue),
    "DESeq2-min" = deseq2_minimum(study)
  )
}

set.seed(1)
for (path in list.files(folder, "[.]study$", full.names = TRUE)) {
  connection <- file(path, "rb")
  study <- list(cache = new.env())
  for (name in c("values", "logs", "weights", "design", "members", "n_tested")) study[[name]] <- read_matrix(connection)
  close(connection)
  study$n_tested <- study$n_tested[1, 1]
  study$sets <- split(study$members[, 2], study$members[, 1])
  p <- sapply(arguments[-1], function(method) {
    tryCatch(suppressMessages(suppressWarnings(run(study, method))), error = function(e) {
      message(method, ": ", conditionMessage(e))
      rep(NaN, length(study$sets))
    })
  })
  writeBin(as.double(p), paste0(path, ".p"))
}
