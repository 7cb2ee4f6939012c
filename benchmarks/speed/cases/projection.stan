data {
  int K;
  int M;
  int N;
  array[M] int interval;
  vector[M] width;
  vector[M] part;
  vector[K] typical;
  vector[M] unvaccinated_at;
  vector[M] vaccinated_at;
  vector[M] vaccinated_before;
  vector[N] age_months;
  array[N] int positive;
  array[N] int tested;
}
transformed data {
  // Dated doses need only their interval's rise; its width is a constant.
  vector[K] dated = rep_vector(0, K);
  for (m in 1:M) dated[interval[m]] += vaccinated_at[m];
  vector[N] from_nine = age_months - 9;
}
parameters {
  vector[K] log_odds;
  real success_level;
  real<lower=0> success_slope;
}
model {
  vector[K] log_waiting = cumulative_sum(log1m_inv_logit(log_odds));
  vector[K + 1] edge = append_row(0, 1 - exp(log_waiting));
  vector[K] rise = edge[2:] - edge[:K];
  vector[M] by_interview = edge[interval] + part .* rise[interval];
  target += dot_product(unvaccinated_at, log1m(by_interview));
  target += dot_product(vaccinated_before, log(by_interview));
  target += dot_product(dated, log(rise));
  positive ~ binomial(tested, fmin(inv_logit(success_level + success_slope * from_nine), 0.97));
  log_odds ~ normal(typical, 1.25);
  success_level ~ normal(1.5, 2);
  success_slope ~ std_normal();
}
generated quantities {
  vector[K] timing_hazard = inv_logit(log_odds);
  real coverage = 1 - prod(1 - timing_hazard);
}
