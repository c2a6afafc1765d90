# Writes vegan-table.tsv and vegan-adonis2.tsv: Rscript vegan.R
library(vegan)
set.seed(1)
n <- 24
study <- data.frame(
  group = rep(c("a", "b"), n / 2), three = rep(c("x", "y", "z"), c(6, 8, 10)),
  subject = rep(sprintf("s%02d", 1:12), each = 2), arm = rep(c("u", "v"), c(10, 14)),
  block = rep(c("p", "q", "r", "p"), 6), dose = round(rnorm(n), 2), age = round(runif(n, 20, 70))
)
counts <- matrix(rnbinom(n * 8, mu = rep(60 / 1:8, each = n), size = 0.7), n)
colnames(counts) <- paste0("f", 1:8)
write.table(cbind(study, counts), "vegan-table.tsv", sep = "\t", quote = FALSE, row.names = FALSE)

shares <- counts / rowSums(counts)
distances <- list("bray-curtis" = vegdist(shares), "hellinger" = dist(sqrt(shares)),
                  "jaccard" = vegdist(counts, "jaccard", binary = TRUE),
                  "aitchison" = vegdist(counts, "aitchison", pseudocount = 1))
terms <- c("group", "three", "dose", "arm", "subject + group", "block + three", "age + group",
           "age + three + dose", "subject + dose + group", "dose + arm",
           "group + three + group:three", "group + dose + group:dose",
           "subject + group + group:arm", "subject + dose + dose:arm")
rows <- NULL
for (name in names(distances)) for (term in terms) {
  d <- distances[[name]]
  fit <- adonis2(as.formula(paste("d ~", term)), study, by = "terms", permutations = 0)
  last <- nrow(fit) - 2
  rows <- rbind(rows, data.frame(distance = name, terms = term, df = fit$Df[last],
                                 F = fit$F[last], R2 = fit$R2[last]))
}
write.table(rows, "vegan-adonis2.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
