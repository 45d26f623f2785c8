// The conventional Canadian model of docs/model.md, written out for TMB. It shares no code with the package, so
// that its log density is an independent check. Priors are on the unconstrained scale, as PyMC samples them.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(weight); DATA_MATRIX(catch_weight); DATA_MATRIX(maturity); DATA_MATRIX(eggs_per_fish);
  DATA_MATRIX(proportions); DATA_VECTOR(lower); DATA_VECTOR(upper); DATA_VECTOR(egg_index);
  DATA_IVECTOR(sd_group); DATA_SCALAR(m); DATA_SCALAR(spawning_time); DATA_SCALAR(blur);
  DATA_SCALAR(prior_initial); DATA_SCALAR(prior_level); DATA_SCALAR(prior_q);

  PARAMETER(fishery_initial_f); PARAMETER(fishery_process_sd); PARAMETER_VECTOR(fishery_selectivity);
  PARAMETER_VECTOR(fishery_log_f); PARAMETER(recruitment_level); PARAMETER(steepness); PARAMETER(recruitment_sd);
  PARAMETER(survival_sd); PARAMETER_MATRIX(log_numbers); PARAMETER_VECTOR(fishery_catch_at_age_sd);
  PARAMETER(eggs_catchability); PARAMETER(eggs_index_sd);

  const int years = weight.rows(), ages = weight.cols();
  auto normal = [](Type x, Type mean, Type sd) { return dnorm(x, mean, sd, true); };
  Type share = invlogit(steepness), h = 0.2 + 0.8 * share;
  Type logp = log(share) + log(1 - share)
    + normal(fishery_initial_f, log(0.2), 2) + normal(fishery_process_sd, log(0.25), 0.6)
    + normal(recruitment_level, log(prior_level), 2) + normal(recruitment_sd, log(0.6), 0.5)
    + normal(survival_sd, log(0.2), 0.5) + normal(eggs_catchability, log(prior_q), 3)
    + normal(eggs_index_sd, log(0.4), 0.7);
  for (int i = 0; i < fishery_selectivity.size(); i++) logp += normal(fishery_selectivity(i), log(0.5), 2);
  for (int i = 0; i < fishery_catch_at_age_sd.size(); i++) logp += normal(fishery_catch_at_age_sd(i), log(0.4), 0.7);

  Type unfished = 0, level = exp(recruitment_level);
  for (int a = 0; a < ages; a++) {
    Type alive = exp(-m * (a + spawning_time)) / (a == ages - 1 ? 1 - exp(-m) : Type(1));
    unfished += level * alive * maturity.col(a).mean() * weight.col(a).mean();
  }

  vector<Type> ssb(years), z(ages), caught(ages);
  for (int y = 0; y < years; y++) {
    logp += normal(fishery_log_f(y), y ? fishery_log_f(y - 1) : fishery_initial_f, exp(fishery_process_sd));
    if (y == 0) {
      logp += normal(log_numbers(0, 0), recruitment_level, 2);
      for (int a = 1; a < ages; a++) logp += normal(log_numbers(0, a), log(prior_initial) - m * a, 3);
    } else {  // z still holds last year's mortality
      Type recruits = 4 * h * level * ssb(y - 1) / ((1 - h) * unfished + (5 * h - 1) * ssb(y - 1));
      logp += normal(log_numbers(y, 0), log(recruits), exp(recruitment_sd));
      for (int a = 1; a < ages; a++) {
        Type left = log_numbers(y - 1, a - 1) - z(a - 1);
        if (a == ages - 1) left = log(exp(left) + exp(log_numbers(y - 1, a) - z(a)));
        logp += normal(log_numbers(y, a), left, exp(survival_sd));
      }
    }

    Type eggs = 0, tonnes = 0;
    ssb(y) = 0;
    for (int a = 0; a < ages; a++) {
      Type f = exp(fishery_log_f(y) + (a < fishery_selectivity.size() ? fishery_selectivity(a) : Type(0)));
      z(a) = f + m;
      Type numbers = exp(log_numbers(y, a)), spawners = numbers * exp(-spawning_time * z(a)) * maturity(y, a);
      ssb(y) += spawners * weight(y, a);
      eggs += spawners * eggs_per_fish(y, a);
      caught(a) = f / z(a) * numbers * (1 - exp(-z(a)));
      tonnes += caught(a) * catch_weight(y, a);
    }
    if (egg_index(y) > 0) {
      logp += normal(log(egg_index(y)), eggs_catchability + log(eggs), exp(eggs_index_sd)) - log(egg_index(y));
    }

    // Both ends of the interval are taken in the lower tail, where pnorm keeps its precision.
    Type half = log(upper(y) / lower(y)) / 2, middle = sqrt(upper(y) * lower(y)), away = fabs(log(middle / tonnes));
    logp += log(pnorm((half - away) / blur) - pnorm((-half - away) / blur)) - log(2 * half * middle);

    Type older = 0, seen_older = 0;
    for (int a = ages - 1; a >= 0; a--) {
      if (a < ages - 1) {
        Type sd = exp(fishery_catch_at_age_sd(sd_group(a)));
        logp += normal(log(proportions(y, a) / seen_older), log(caught(a) / older), sd);
      }
      logp -= log(proportions(y, a));
      older += caught(a);
      seen_older += proportions(y, a);
    }
  }
  vector<Type> log_ssb = log(ssb);
  ADREPORT(log_ssb);
  return -logp;
}
