# An ordinal model in brms, and each race's shares of the answers: Rscript ordinal.R ANSWERS.csv SHARES.csv SEED
arguments <- commandArgs(trailingOnly = TRUE)
# conda-forge's rstan must be told where its threading library is.
Sys.setenv(TBB_INC = file.path(Sys.getenv("CONDA_PREFIX"), "include"), TBB_LIB = file.path(Sys.getenv("CONDA_PREFIX"), "lib"))
answers <- read.csv(arguments[1])
fit <- brms::brm(
  step | weights(total) ~ sex + (1 | age) + (1 | education) + (1 | race),
  data = answers, family = brms::cumulative(),
  prior = brms::prior(normal(0, 3), class = b) + brms::prior(normal(0, 2.5), class = sd),
  chains = 2, warmup = 500, iter = 1500, seed = as.integer(arguments[3]), control = list(adapt_delta = 0.95), refresh = 0
)
chances <- brms::posterior_epred(fit)
shares <- expand.grid(race = unique(answers$race), step = seq_len(dim(chances)[3]), stringsAsFactors = FALSE)
for (k in seq_len(nrow(shares))) {
  people <- answers$total * (answers$race == shares$race[k])
  draws <- chances[, , shares$step[k]] %*% people / sum(people)
  shares[k, c("brms_mean", "brms_sd")] <- c(mean(draws), sd(draws))
}
write.csv(shares, arguments[2], row.names = FALSE)
