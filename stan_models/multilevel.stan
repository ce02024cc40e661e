// Every model of the workbench: fixed coefficients plus Gaussian components, under the likelihood of a
// family. The structure arrives as data, from mrp_core/engines/stan_data.py.
//
// The sampler moves in coordinates z that are close to independent standard normals. Given the hyperparameters, a
// coefficient with prior precision q, on which the data have information h and score g, is
//     (g + z * sqrt(h + q)) / (h + q),
// which is non-centred where data are weak and centred where they are strong. The few "joint" coefficients take the
// matrix form of this. Each "separate" one is conditional on them, through its cross-information with them; a "nested"
// one is also conditional on the effects that it lies within. h, g and the cross-information only choose coordinates:
// the Jacobian is added, so they cannot change the posterior.
functions {
  #include priors.stanfunctions

  // A sparse matrix times x, with every row padded to the same width. Gathers are far faster than CSR in stanli.
  vector padded_product(vector weight, array[] int column, int n_rows, int width, vector x) {
    return to_matrix(weight .* x[column], n_rows, width) * rep_vector(1, width);
  }

  // Where each of A categories has a linear predictor, a vector holds the first category's entries, then the next's.
  vector category_sums(vector x, int A) {
    return to_matrix(x, rows(x) %/% A, A) * rep_vector(1, A);
  }

  // The data then say nothing of a shift that the categories share: a coefficient's precision over them is
  // diag(h + q) - h h' / sum(h). This is what the Sherman-Morrison formula adds to (g + z * sqrt(h + q)) / (h + q).
  vector shared_shift(vector g, vector z, vector h, vector q, int A) {
    vector[rows(h)] u = h ./ (h + q);
    vector[rows(h) %/% A] c = category_sums(u .* q, A);
    vector[rows(h) %/% A] shift = category_sums(u .* g, A) ./ c
                                  + category_sums(h .* z ./ sqrt(h + q), A) ./ (sqrt(c .* category_sums(h, A)) + c);
    return u .* to_vector(rep_matrix(shift, A));
  }

  real shared_log_jacobian(vector h, vector q, int A) {
    return 0.5 * sum(log(category_sums(h, A) ./ category_sums(h .* q ./ (h + q), A)));
  }
}
data {
  // Hyperparameters: scales, shares, the test's accuracy, the reporting model.
  int<lower=0> H;
  array[H] int hyper_support;
  array[H] int hyper_family;
  matrix[H, 3] hyper_prior;
  vector[H] hyper_centre;
  matrix[H, H] hyper_root;

  int<lower=1> K;                       // fixed coefficients
  array[K] int fixed_family;
  matrix[K, 3] fixed_prior;
  vector[K] fixed_precision;            // of a normal stand-in for the prior; for the coordinates

  // Components. Each has `copies` replicates of `n_levels` effects, made from `n_coefs` coefficients.
  int<lower=0> C;
  int<lower=0> D;                       // all coefficients, fixed ones first and nested ones last
  int<lower=0> U;                       // all fixed coefficients and effects
  array[C] int form;                    // 1 the coefficients themselves, 2 in a basis, 3 AR(1), 4 rough part of an ICAR
  array[C] int n_levels;
  array[C] int n_coefs;
  array[C] int copies;
  array[C] int coef_start;
  array[C] int effect_start;
  array[C] int basis_start;
  array[C] int basis_columns;
  array[C] int edge_start;
  array[C] int n_edges;
  array[C] int share;                   // the hyperparameter behind rho, or 0
  matrix[C, H] scale_powers;            // log scale = scale_offset + scale_powers * raw
  vector[C] scale_offset;
  vector[C] independent;                // variance = scale^2 * (independent * (1 - rho) + spectrum * rho)
  vector[D] spectrum;
  vector[D] at_ends;                    // AR(1): the squares of a basis vector's first and last entries
  int<lower=0> n_basis;
  vector[n_basis] basis;
  int<lower=0> E;
  array[E] int edge_from;
  array[E] int edge_to;                 // an island is tied to a zero after the last area
  vector[E] edge_weight;

  // The coordinates.
  int<lower=0> T;                       // summaries of the reporting offset, which lead with the joint ones
  int<lower=1> n_joint;
  int<lower=0> n_separate;
  int<lower=0> n_nested;
  array[n_joint] int joint;
  array[n_separate] int separate;
  array[n_joint + n_separate] int placing;
  matrix[n_joint, n_joint] joint_information;
  vector[n_joint] joint_score;
  matrix[n_joint, T] joint_cross;
  vector[n_separate] separate_information;
  vector[n_separate] separate_score;
  matrix[n_separate, T + n_joint] separate_cross;
  vector[n_nested] nested_information;
  vector[n_nested] nested_score;
  matrix[n_nested, T + n_joint] nested_cross;
  int<lower=0> n_parents;
  array[n_nested * n_parents] int parent;
  vector[n_nested * n_parents] parent_cross;

  // The linear predictor is a sum of blocks, each computed once for every distinct row that it has.
  int<lower=1> A;                       // linear predictors: one, or one for each category
  int<lower=1> N;
  int<lower=1> B;
  array[B] int block_rows;
  array[B] int block_width;
  array[B] int block_start;
  int<lower=1> n_entries;
  array[n_entries] int entry_column;
  vector[n_entries] entry_weight;
  array[B, N] int block_row;

  // Binomial: y is the positives and w the negatives. Normal: w is the weights. Poisson: w is the exposure.
  // Categorical: y is a category's count in a cell, and w the cell's. Ordinal: y is the count of one answer in a cell.
  int<lower=1, upper=6> family;
  vector[N] y;
  vector[N] w;
  int<lower=0> n_positive;
  array[n_positive] int positive;
  array[2] int accuracy_at;             // the hyperparameters behind sensitivity and specificity, or 0 if fixed
  vector[2] accuracy;
  int<lower=0> sigma_at;
  int<lower=0> false_positives_at;
  int<lower=0> overdispersion_at;
  vector[family == 6 ? N : 0] record_weight;
  int<lower=0> n_steps;                 // of an ordinal scale
  array[family == 5 ? N : 0] int answer;
  array[max(n_steps - 2, 0)] int gap_at;
  matrix[max(n_steps - 1, 0), max(n_steps - 2, 0)] cutpoint_matrix;
  int<lower=0> R;                       // reporting coefficients
  array[R] int reporting_at;
  matrix[R > 0 ? N : 0, R] reporting_design;
  matrix[T, R > 0 ? N : 0] reporting_summary;
}
parameters {
  vector[H] z_hyper;
  vector[n_joint] z_joint;
  vector[n_separate] z_separate;
  vector[n_nested] z_nested;
}
transformed parameters {
  vector[H] raw;
  vector[U] effects = rep_vector(0, U);
  real log_density = 0;                 // the priors, and the Jacobian of the coordinates
  if (H > 0) raw = hyper_centre + hyper_root * z_hyper;
  {
    vector[D] q;
    vector[D] v = rep_vector(0, D);
    vector[C] scale;
    vector[T + n_joint] leading;
    int n_unnested = n_joint + n_separate;

    q[1:K] = fixed_precision;
    for (c in 1:C) {
      int first = coef_start[c];
      int last = first + n_coefs[c] * copies[c] - 1;
      scale[c] = exp(scale_offset[c] + scale_powers[c] * raw);
      if (share[c] == 0) {
        q[first:last] = inv(spectrum[first:last]) / square(scale[c]);
      } else {
        real r = inv_logit(raw[share[c]]);
        real rest = inv_logit(-raw[share[c]]);
        if (form[c] == 3) {             // the diagonal of the AR(1) precision in the cosine basis, rho = 2 r - 1
          q[first:last] = ((4 - spectrum[first:last]) * square(rest) + spectrum[first:last] * square(r)
                           + at_ends[first:last] * (2 * (r - rest) * rest)) / square(scale[c]);
        } else {
          q[first:last] = inv(square(scale[c]) * (independent[c] * rest + spectrum[first:last] * r));
        }
      }
    }

    {
      matrix[n_joint, n_joint] L = cholesky_decompose(add_diag(joint_information, q[joint]));
      vector[n_joint] score = joint_score;
      vector[n_unnested] stacked;
      if (T > 0) {
        leading[1:T] = reporting_summary * log_inv_logit(reporting_design * raw[reporting_at]);
        score -= joint_cross * leading[1:T];
      }
      stacked[1:n_joint] = mdivide_right_tri_low((mdivide_left_tri_low(L, score) + z_joint)', L)';
      leading[(T + 1):(T + n_joint)] = stacked[1:n_joint];
      log_density -= sum(log(diagonal(L)));
      if (n_separate > 0) {
        vector[n_separate] p = separate_information + q[separate];
        stacked[(n_joint + 1):n_unnested] = (separate_score - separate_cross * leading + z_separate .* sqrt(p)) ./ p;
        log_density -= 0.5 * sum(log(p));
        if (A > 1) {
          stacked[(n_joint + 1):n_unnested] = stacked[(n_joint + 1):n_unnested]
              + shared_shift(separate_score - separate_cross * leading, z_separate, separate_information, q[separate], A);
          log_density += shared_log_jacobian(separate_information, q[separate], A);
        }
      }
      v[1:n_unnested] = stacked[placing];
    }

    effects[1:K] = v[1:K];
    for (c in 1:C) {
      if (coef_start[c] <= n_unnested) {
        int J = n_levels[c];
        int M = basis_columns[c];
        int first = effect_start[c];
        int last = first + J * copies[c] - 1;
        vector[n_coefs[c] * copies[c]] a = segment(v, coef_start[c], n_coefs[c] * copies[c]);
        if (form[c] == 1) {
          effects[first:last] = a;
        } else if (form[c] == 4) {      // what is left of a without its smoothest modes, which another component holds
          vector[M] smooth = to_matrix(segment(basis, basis_start[c], J * M), J, M)' * a;
          vector[J + 1] u = append_row(a - to_matrix(segment(basis, basis_start[c], J * M), J, M) * smooth, 0);
          vector[n_edges[c]] steps = u[segment(edge_from, edge_start[c], n_edges[c])]
                                     - u[segment(edge_to, edge_start[c], n_edges[c])];
          real unit = q[coef_start[c]] * spectrum[coef_start[c]];
          effects[first:last] = u[1:J];
          log_density += 0.5 * J * log(unit)
                         - 0.5 * unit * (dot_product(segment(edge_weight, edge_start[c], n_edges[c]), square(steps))
                                         + dot_self(smooth) / mean(segment(spectrum, coef_start[c], J)));
        } else if (copies[c] == 1) {
          effects[first:last] = to_matrix(segment(basis, basis_start[c], J * M), J, M) * a;
        } else {
          effects[first:last] = to_vector(to_matrix(segment(basis, basis_start[c], J * M), J, M)
                                          * to_matrix(a, M, copies[c]));
        }
      }
    }

    if (n_nested > 0) {
      vector[n_nested] p = nested_information + tail(q, n_nested);
      vector[n_nested] a = (nested_score - nested_cross * leading + z_nested .* sqrt(p)
                          - padded_product(parent_cross, parent, n_nested, n_parents, effects)) ./ p;
      if (A > 1) {
        a += shared_shift(a .* p - z_nested .* sqrt(p), z_nested, nested_information, tail(q, n_nested), A);
        log_density += shared_log_jacobian(nested_information, tail(q, n_nested), A);
      }
      v[(n_unnested + 1):D] = a;
      effects[(U - n_nested + 1):U] = a;
      log_density -= 0.5 * sum(log(p));
    }

    for (c in 1:C) {
      int size = n_coefs[c] * copies[c];
      if (form[c] == 3) {               // u[1] ~ normal(0, scale / sqrt(1 - rho^2)), u[t] ~ normal(rho u[t - 1], scale)
        int J = n_levels[c];
        real r = inv_logit(raw[share[c]]);
        real rest = inv_logit(-raw[share[c]]);
        matrix[J, copies[c]] u = to_matrix(segment(effects, effect_start[c], size), J, copies[c]);
        log_density += 0.5 * copies[c] * log(4 * r * rest) - size * log(scale[c])
                       - 0.5 * (4 * r * rest * dot_self(u[1])
                                + dot_self(to_vector(u[2:J] - (r - rest) * u[1:(J - 1)]))) / square(scale[c]);
      } else if (form[c] != 4) {
        log_density += 0.5 * sum(log(segment(q, coef_start[c], size)))
                       - 0.5 * dot_product(segment(q, coef_start[c], size), square(segment(v, coef_start[c], size)));
      }
    }
  }
  for (k in 1:K) {
    log_density += log_prior(effects[k], fixed_family[k], fixed_prior[k, 1], fixed_prior[k, 2], fixed_prior[k, 3]);
  }
  for (h in 1:H) {
    log_density += raw_log_prior(raw[h], hyper_support[h], hyper_family[h],
                                 hyper_prior[h, 1], hyper_prior[h, 2], hyper_prior[h, 3]);
  }
}
model {
  // The linear predictor for a normal outcome; otherwise its exponential, taken per block and multiplied per cell.
  vector[N] m;
  for (b in 1:B) {
    int size = block_rows[b] * block_width[b];
    vector[block_rows[b]] part = padded_product(segment(entry_weight, block_start[b], size),
                                                segment(entry_column, block_start[b], size),
                                                block_rows[b], block_width[b], effects);
    if (family != 2) part = exp(part);
    if (b == 1) {
      m = part[block_row[b]];
    } else if (family == 2) {
      m = m + part[block_row[b]];
    } else {
      m = m .* part[block_row[b]];
    }
  }
  target += log_density;

  if (family == 1) {
    // p = sensitivity * pi + (1 - specificity) * (1 - pi), with pi = m / (1 + m)
    vector[n_positive] odds = m[positive];
    real sensitivity = accuracy[1];
    real specificity = accuracy[2];
    if (accuracy_at[1] > 0) sensitivity = inv_logit(raw[accuracy_at[1]]);
    if (accuracy_at[2] > 0) specificity = inv_logit(raw[accuracy_at[2]]);
    if (n_positive > 0) {
      target += dot_product(y[positive], log((1 - specificity + sensitivity * odds) ./ (1 + odds)));
    }
    if (accuracy_at[1] == 0 && accuracy[1] == 1) {
      target += sum(w) * log(specificity) - dot_product(w, log1p(m));
    } else {
      target += dot_product(w, log((1 - sensitivity) + (sensitivity + specificity - 1) ./ (1 + m)));
    }
  } else if (family == 2) {
    real squares = dot_product(w, square(y - m));
    if (sigma_at > 0) {
      target += -0.5 * squares * exp(-2 * raw[sigma_at]) - sum(w) * raw[sigma_at];
    } else {
      target += -0.5 * squares;
    }
  } else if (family == 4) {             // softmax
    target += dot_product(y, log(m)) - dot_product(head(w, N %/% A), log(category_sums(m, A)));
  } else if (family == 5) {
    // P(answer > k) = m / (m + exp(cutpoint[k])). The ends have a zero in place of an infinite cutpoint.
    vector[n_steps - 1] cutpoint = rep_vector(0, n_steps - 1);
    if (n_steps > 2) cutpoint = cutpoint_matrix * exp(raw[gap_at]);
    vector[n_steps] below = append_row(0, exp(cutpoint));
    vector[n_steps] above = append_row(exp(-cutpoint), 0);
    target += dot_product(y, log(m .* (1 - below[answer] .* above[answer])
                                 ./ ((below[answer] + m) .* (1 + m .* above[answer]))));
  } else if (family == 6) {             // negative binomial
    real shape = 1 / (exp(2 * raw[overdispersion_at]) + 1e-6);
    vector[N] mu = w .* m;
    target += dot_product(record_weight, lgamma(y + shape) - lgamma(shape) - shape * log1p(mu / shape)
                                         + y .* log(mu ./ (mu + shape)));
  } else {
    // reported ~ Poisson(exposure * (lambda * pi + psi))
    if (R > 0) m = m .* inv_logit(reporting_design * raw[reporting_at]);
    if (false_positives_at > 0) m = m + exp(raw[false_positives_at]);
    target += dot_product(y, log(m)) - dot_product(w, m);
  }
}
