data {
  int N;  // cases
  int C;  // cohorts
  int S;  // distinct segments of life
  int K;  // segments of all cases
  int U;
  int V;
  int D;
  real loss;
  vector[C] survey_hazard;
  matrix[C, 4] survey_years;
  array[N] int cohort;
  matrix[N, 4] onset_years;
  vector[N] onset_responsive;
  array[U] int unvaccinated;
  array[V] int undated;
  array[D] int dated;
  array[D] int dose_band;
  array[D] int dose_period;
  matrix[D, 4] dose_years;
  vector[D] dose_responsive;
  array[S] int segment_cohort;
  array[S] int segment_period;
  array[S] int segment_band;
  matrix[S, 4] segment_years;
  vector[S] segment_length;
  vector[S] segment_maternal;
  array[K] int piece_segment;
  array[K] int piece_case;
  array[N + 1] int first_piece;
}
transformed data {
  vector[K] ones = rep_vector(1, K);
  vector[S] still_maternal = segment_maternal .* exp(-loss * segment_length);
  array[D] int dose_cohort = cohort[dated];
}
parameters {
  vector<lower=0, upper=1>[5] efficacy;
  vector<lower=0>[3] uptake;
}
model {
  vector[4] shape = [uptake[1], 1, uptake[2], uptake[3]]';
  vector[C] scale = survey_hazard ./ (survey_years * shape);
  vector[S] own = scale[segment_cohort];
  vector[S] rate = own .* shape[segment_band];
  vector[S] missed = exp(-rate .* segment_length);
  vector[S] responding = 1 - missed - rate ./ (rate + loss) .* (segment_maternal - still_maternal .* missed);
  vector[S] gained = efficacy[segment_period] .* exp(-own .* (segment_years * shape)) .* responding;
  vector[N] immune = csr_matrix_times_vector(N, S, ones, piece_segment, first_piece, gained);
  vector[N] hazard = scale[cohort] .* (onset_years * shape);
  vector[D] dosed = scale[dose_cohort];

  target += -sum(hazard[unvaccinated]) - sum(log(onset_responsive - immune));
  target += sum(log(-onset_responsive[undated] .* expm1(-hazard[undated]) - immune[undated]));
  target += sum(log(dosed .* shape[dose_band] .* (onset_responsive[dated] - efficacy[dose_period] .* dose_responsive)));
  target += -dot_product(dosed, dose_years * shape);
  uptake ~ lognormal(log([0.05, 0.3, 0.3]'), 1.25);
}
