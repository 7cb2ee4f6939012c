data {
  int K;
  int M;
  int N;
  array[M] int interval;
  vector[M] width;
  vector[M] part;
  vector[K] usual;
  array[K] int stage;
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
  real all_dated = sum(vaccinated_at);
  real all_undated = sum(vaccinated_before);
}
parameters {
  real on_time;
  real early;
  real late;
  real overdue;
  vector[K] log_odds;
  real<lower=0, upper=1> dated_share;
  real success_level;
  real<lower=0> success_slope;
}
model {
  vector[K] log_waiting = cumulative_sum(log1m_inv_logit(log_odds));
  vector[K + 1] edge = append_row(0, 1 - exp(log_waiting));
  vector[K] rise = edge[2:] - edge[:K];
  vector[M] by_interview = edge[interval] + part .* rise[interval];
  real following = log(2) + log_inv_logit(on_time);
  vector[4] levels = [early, on_time, late, overdue]';
  target += dot_product(unvaccinated_at, log1m(by_interview));
  target += dot_product(vaccinated_before, log(by_interview));
  target += dot_product(dated, log(rise));
  target += all_dated * log(dated_share) + all_undated * log1m(dated_share);
  positive ~ binomial(tested, fmin(inv_logit(success_level + success_slope * from_nine), 0.97));
  on_time ~ normal(0, 2);
  early ~ normal(following, 1.5);
  late ~ normal(following, 2);
  overdue ~ normal(late, 1.5);
  log_odds ~ normal(usual + levels[stage], 1);
  success_level ~ normal(1.5, 2);
  success_slope ~ std_normal();
}
generated quantities {
  vector[K] timing_hazard = inv_logit(log_odds);
  real coverage = 1 - prod(1 - timing_hazard);
}
