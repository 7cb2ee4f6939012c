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
  int F;  // cohorts in the first survey
  int C;  // cohorts in the second, whose first F are the same ones
  int K;
  matrix[F + C, 8] counts;
  vector[F + C] years;
  vector[F + C] born;
  matrix[F + C, K] basis;
}
transformed data {
  array[F + C] int survey = append_array(rep_array(1, F), rep_array(2, C));
  matrix[F + C, 3] borns = rep_matrix(born, 3);
}
parameters {
  real<lower=0, upper=1> typical;
  real<lower=0> coverage_variation;
  vector[C] departure;
  vector<lower=0, upper=1>[3] seroconversion;
  vector<lower=0, upper=1>[3] waning;
  matrix[2, 3] level;
  matrix[2, 3] trend;
  vector<lower=0>[3] exposure_roughness;
  matrix[K, 3] walk;
}
transformed parameters {
  vector[C] coverage = inv_logit(logit(typical) + coverage_variation * departure);
  matrix[2, 3] exposure_level = inv_logit(level);
}
model {
  matrix[F + C, 3] exposure = inv_logit(
    level[survey] + borns .* trend[survey] + basis * diag_post_multiply(walk, exposure_roughness));
  matrix[F + C, 3] stay = diag_post_multiply(1 - exposure, 1 - waning);
  matrix[F + C, 3] kept = exp(diag_pre_multiply(years, log(stay)));
  matrix[F + C, 3] unvaccinated = diag_post_multiply(exposure, 1 - waning) .* (1 - kept) ./ (1 - stay);
  // The first survey's cohorts enter their second interval as they left the first.
  unvaccinated[(F + 1):(2 * F)] = unvaccinated[(F + 1):(2 * F)] + kept[(F + 1):(2 * F)] .* unvaccinated[1:F];
  kept[(F + 1):(2 * F)] = kept[(F + 1):(2 * F)] .* kept[1:F];
  matrix[F + C, 3] vaccinated = unvaccinated + diag_post_multiply(kept, seroconversion);
  vector[F + C] share = append_row(head(coverage, F), coverage);
  target += dot_product(to_vector(counts), log(to_vector(chances(share, vaccinated) + chances(1 - share, unvaccinated))));
  coverage_variation ~ std_normal();
  departure ~ student_t(4, 0, 1);
  seroconversion ~ beta(5, 1);
  waning ~ beta(1, 19);
  to_vector(level) ~ normal(-3.5, 1.5);
  to_vector(trend) ~ std_normal();
  exposure_roughness ~ normal(0, 2);
  to_vector(walk) ~ std_normal();
}
