# Model A's point estimates in glmmTMB: Rscript peer.R CELLS.csv COEFFICIENTS.csv
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])
fit <- glmmTMB::glmmTMB(
  cbind(positive, total - positive) ~ sex + deprivation + college + employment + income + poverty + urbanicity +
    (1 | age) + (1 | race) + (1 | time) + (1 | zip),
  data = cells, family = binomial()
)
coefficients <- glmmTMB::fixef(fit)$cond
write.csv(data.frame(parameter = names(coefficients), estimate = coefficients), arguments[2], row.names = FALSE)
