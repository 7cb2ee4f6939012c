functions {
  // (age / scale)^shape, by age and province.
  matrix powers(vector log_age, row_vector scale, row_vector shape) {
    return exp(log_age * shape - rep_matrix(shape .* log(scale), rows(log_age)));
  }
  matrix share_vaccinated(vector log_age, row_vector height, row_vector scale, row_vector shape) {
    return -expm1(diag_post_multiply(expm1(-powers(log_age, scale, shape)), height));
  }
  matrix by_month(matrix values, array[,] int point, matrix weight) {
    return diag_pre_multiply(weight[, 1], values[point[, 1]])
           + diag_pre_multiply(weight[, 2], values[point[, 2]])
           + diag_pre_multiply(weight[, 3], values[point[, 3]]);
  }
  real counted(matrix counts, matrix chance) {
    return dot_product(to_vector(counts), log(to_vector(chance)));
  }
}
data {
  int P;
  int M;
  int Y;
  int S;
  int C;
  vector[S] survey_age;
  array[M, 3] int point;
  matrix[M, 3] weight;
  vector[C] case_age;
  matrix[Y, C] case_weight;
  matrix[M, P] positive;
  matrix[M, P] tested;
  matrix[M, P] vaccinated;
  matrix[M, P] surveyed;
  matrix[Y, P] cases;
  matrix[Y, P] reported;
}
transformed data {
  vector[S] log_survey_age = log(survey_age);
  vector[C] log_case_age = log(case_age);
  row_vector[P] total_cases = ones_row_vector(Y) * cases;
}
parameters {
  real<lower=0, upper=1> peak_share_population, effectiveness_population;
  real<lower=0> risk_population, infection_scale_population, infection_shape_population;
  real<lower=0> vaccination_height_population, vaccination_scale_population, vaccination_shape_population;
  real<lower=0> peak_share_spread, effectiveness_spread, risk_spread;
  real<lower=0> infection_scale_spread, infection_shape_spread;
  real<lower=0> vaccination_height_spread, vaccination_scale_spread, vaccination_shape_spread;
  row_vector<lower=0>[P] risk, infection_scale, vaccination_height, vaccination_scale;
  row_vector[P] logit_effectiveness, peak_share_z, infection_shape_z, vaccination_shape_z;
}
transformed parameters {
  row_vector[P] effectiveness = inv_logit(logit_effectiveness);
  row_vector[P] peak_share = inv_logit(logit(peak_share_population) + peak_share_spread * peak_share_z);
  row_vector[P] infection_shape = infection_shape_population * exp(infection_shape_spread * infection_shape_z);
  row_vector[P] vaccination_shape
    = vaccination_shape_population * exp(vaccination_shape_spread * vaccination_shape_z);
}
model {
  row_vector[P] peak = risk .* peak_share ./ -expm1(-exp(infection_shape .* log(10 ./ infection_scale)));
  row_vector[P] steady = risk .* (1 - peak_share) / 10;
  {
    matrix[S, P] dosed = share_vaccinated(log_survey_age, vaccination_height, vaccination_scale, vaccination_shape);
    matrix[S, P] to_come = expm1(-powers(log_survey_age, infection_scale, infection_shape));
    matrix[S, P] susceptible = exp(diag_post_multiply(to_come, peak) - survey_age * steady)
                               .* (1 - diag_post_multiply(dosed, effectiveness));
    matrix[M, P] negative = by_month(susceptible, point, weight);
    matrix[M, P] covered = by_month(dosed, point, weight);
    target += counted(positive, 1 - negative) + counted(tested - positive, negative);
    target += counted(vaccinated, covered) + counted(surveyed - vaccinated, 1 - covered);
  }
  {
    matrix[C, P] dosed = share_vaccinated(log_case_age, vaccination_height, vaccination_scale, vaccination_shape);
    matrix[C, P] power = powers(log_case_age, infection_scale, infection_shape);
    matrix[C, P] tail_share = exp(-power);
    matrix[C, P] susceptible = exp(diag_post_multiply(tail_share - 1, peak) - case_age * steady)
                               .* (1 - diag_post_multiply(dosed, effectiveness));
    matrix[C, P] force = (inv(case_age) * (peak .* infection_shape)) .* power .* tail_share + rep_matrix(steady, C);
    matrix[Y, P] infections = case_weight * (force .* susceptible);
    target += counted(cases, infections) - dot_product(total_cases, log(columns_dot_product(reported, infections)));
  }
  effectiveness_population ~ beta(16, 5);
  risk_population ~ lognormal(0, 1.5);
  infection_scale_population ~ lognormal(log(4), 0.6);
  infection_shape_population ~ lognormal(log(2), 0.4);
  vaccination_height_population ~ lognormal(log(1.5), 0.8);
  vaccination_scale_population ~ lognormal(0, 0.5);
  vaccination_shape_population ~ lognormal(log(2.5), 0.6);
  [peak_share_spread, effectiveness_spread, risk_spread, vaccination_height_spread] ~ gamma(3, 5);
  [infection_scale_spread, infection_shape_spread, vaccination_scale_spread, vaccination_shape_spread] ~ gamma(3, 12);
  risk ~ lognormal(log(risk_population), risk_spread);
  infection_scale ~ lognormal(log(infection_scale_population), infection_scale_spread);
  vaccination_height ~ lognormal(log(vaccination_height_population), vaccination_height_spread);
  vaccination_scale ~ lognormal(log(vaccination_scale_population), vaccination_scale_spread);
  logit_effectiveness ~ normal(logit(effectiveness_population), effectiveness_spread);
  peak_share_z ~ std_normal();
  infection_shape_z ~ std_normal();
  vaccination_shape_z ~ std_normal();
}
