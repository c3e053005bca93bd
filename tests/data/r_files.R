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

ids <- c("S1", "S2", "S10")
clock <- paste("2024-03-20", c("02:00", "08:00", "14:00"))
stages <- c("seedling", "rosette", "bolting")
types <- data.frame(id = ids, stage = ordered(stages, stages), strain = factor(c(129, 6, 57)),
                    tokyo = as.POSIXct(clock, tz = "Asia/Tokyo"), since = as.difftime(c(0, 90, 10080), units = "mins"),
                    end = c(as.Date(c("2024-01-15", "9999-12-31")), .Date(Inf)))
types$parsed <- strptime(clock, "%Y-%m-%d %H:%M", tz = "Asia/Tokyo")
types$notes <- list(1, 2:3, "a")
types$age <- scale(c(20, 30, 40))
saveRDS(types, "r/types.rds")
doubts <- data.frame(id = ids, when = as.POSIXct(clock))
doubts$pcs <- matrix(1:6, 3)
saveRDS(doubts, "r/doubts.rds")
saveRDS(cbind(day = c(S1 = 0, S2 = 7, S10 = 14), person = 1), "r/design.rds")
genes <- c("FOS", "JUN", "IL6", "TNF")
saveRDS(tapply(genes, c("A", "A", "B", "B"), c), "r/tapply.rds")
lists <- data.frame(set = c("A", "B"))
lists$genes <- unname(split(factor(genes), c(1, 1, 2, 2)))
saveRDS(lists, "r/lists_of_factors.rds")
