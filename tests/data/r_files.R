# Writes the files in r/, so that the readers are held to what R itself saves. Run it in this folder; it needs edgeR,
# Matrix and SummarizedExperiment. All values are invented.
suppressMessages({library(edgeR); library(Matrix); library(SummarizedExperiment)})
dir.create("r", showWarnings = FALSE)
counts <- matrix(c(5L, 800L, 11L, 3L, 60L, 90L, 120L, 2L, 7L, 10L, 130L, 1L), 4,
                 dimnames = list(c("FOS", "JUN", "MYC", "EGR1"), c("S1", "S2", "S10")))
samples <- data.frame(day = c(0, 7, 14), arm = factor(c("b", "a", NA), c("b", "a")), seen = as.Date("2024-01-31") + 0:2,
                      site = c("Zürich", iconv("Genève", "UTF-8", "latin1"), NA), row.names = colnames(counts))

saveRDS(counts, "r/matrix.rds")
saveRDS(t(counts) * 1.0, "r/transposed.rds", version = 2, compress = "bzip2")
saveRDS(data.frame(gene = factor(rownames(counts)), counts, row.names = NULL), "r/frame.rds", compress = "xz")
saveRDS(as.data.frame(counts), "r/frame_with_row_names.rds", compress = FALSE)
saveRDS(DGEList(counts, samples = samples, genes = data.frame(entrez = c(2353, 3725, 4609, 1958), width = 1:4)), "r/dgelist.rds")
saveRDS(list(abundance = counts / 7, counts = counts, length = counts * 0 + 900, countsFromAbundance = "no"), "r/tximport.rds")
helper <- compiler::cmpfun(function(x, ...) { for (k in 1:3) x <- if (k > 1) log(x + 1) else sum(x, ...); x })
settings <- list2env(list(bytes = as.raw(1:3), z = 1i, model = y ~ x + 1, of = stats::median, builtin = sum))
expression_values <- counts
save(helper, settings, expression_values, samples, file = "r/workspace.RData")
normalised <- counts / 7
save(expression_values, normalised, file = "r/two_matrices.RData")
saveRDS(SummarizedExperiment(list(counts = counts), colData = samples), "r/experiment.rds")
saveRDS(Matrix(counts, sparse = TRUE), "r/sparse.rds")
saveRDS(counts, "r/as_text.rds", ascii = TRUE)

saveRDS(list(early = c("FOS", "JUN"), ids = as.character(7157:7158), numbers = c(2353, 100000), none = NULL,
             signed = c(MYC = 1, TP53 = -0.5), endings = c("MYC+", "TP53-")), "r/sets.rds")
net <- data.frame(source = c("early", "early"), target = c("FOS", "JUN"), mor = c(1, -1))
save(net, file = "r/net.RData")
