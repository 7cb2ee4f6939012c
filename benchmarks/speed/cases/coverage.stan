functions {
  // Columns run from --- to +++, the last antigen changing fastest.
  matrix chances(vector share, matrix p) {
    matrix[rows(p), 3] q = 1 - p;
    matrix[rows(p), 2] one = append_col(share .* q[, 1], share .* p[, 1]);
    matrix[rows(p), 4] two = one[, {1, 1, 2, 2}] .* append_col(q[, 2], p[, 2])[, {1, 2, 1, 2}];
    return two[, {1, 1, 2, 2, 3, 3, 4, 4}] .* append_col(q[, 3], p[, 3])[, {1, 2, 1, 2, 1, 2, 1, 2}];
  }
}
data {
  int A;
  matrix[A, 8] counts;
  vector[A] age;
  matrix[A, A - 2] basis;
}
parameters {
  real<lower=0, upper=1> typical;
  real<lower=0> coverage_variation;
  vector[A] departure;
  vector<lower=0, upper=1>[3] seroconversion;
  row_vector<lower=0, upper=1>[3] level;
  row_vector[3] trend;
  vector<lower=0>[3] exposure_roughness;
  matrix[A - 2, 3] walk;
}
transformed parameters {
  vector[A] coverage = inv_logit(logit(typical) + coverage_variation * departure);
  matrix[A, 3] exposure = inv_logit(
    rep_matrix(logit(level), A) + age * trend + basis * diag_post_multiply(walk, exposure_roughness));
}
model {
  matrix[A, 3] vaccinated = 1 - diag_post_multiply(1 - exposure, 1 - seroconversion);
  target += dot_product(to_vector(counts), log(to_vector(chances(coverage, vaccinated) + chances(1 - coverage, exposure))));
  coverage_variation ~ std_normal();
  departure ~ student_t(4, 0, 1);
  seroconversion ~ beta(5, 1);
  trend ~ normal(0, 1.5);
  exposure_roughness ~ normal(0, 2);
  to_vector(walk) ~ std_normal();
}
