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
}
parameters {
  vector<lower=0, upper=1>[A] coverage;
  vector<lower=0, upper=1>[3] seroconversion;
  matrix<lower=0, upper=1>[A, 3] exposure;
}
model {
  matrix[A, 3] vaccinated = 1 - diag_post_multiply(1 - exposure, 1 - seroconversion);
  target += dot_product(to_vector(counts), log(to_vector(chances(coverage, vaccinated) + chances(1 - coverage, exposure))));
}
