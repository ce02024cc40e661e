// A regression with known noise, so that the posterior of β has a closed form.
functions {
  #include "predict.stanfunctions"
}
data {
  int N;
  int K;
  int E;
  matrix[N, K] X;
  vector[N] y;
  matrix[E, K] no_rows;
  matrix[K, E] no_columns;
  array[E] int no_integers;
  real<lower=0> sigma;
  real unbounded;
}
parameters {
  vector[E] nothing;
  vector[K] beta;
}
transformed parameters {
  real total = sum(beta);
  matrix[K, 3] multiples = beta * [1, 2, 3];
}
model {
  beta ~ normal(0, unbounded > 1e300 ? 1 : 100);
  y ~ normal(predict(X, beta), sigma);
}
