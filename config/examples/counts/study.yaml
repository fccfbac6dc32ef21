# yaml-language-server: $schema=study.schema.json
# Overdispersed counts: the variance is mean + dispersion * mean^2.
title: Does the treatment reduce the rate of exacerbations?
model: {name: negative_binomial, exposure: 1.5} # each patient is followed for 1.5 years
quantity: rate
comparison: ratio

designs:
  yearly_rates:
    group1:
      rate: {from: 0.7, to: 0.9, step: 0.05}
      dispersion: 0.6
    group2: {rate: 1.2, dispersion: 0.6}

priors:
  weak: # a proper prior keeps the dispersion away from 0; the rates keep their flat default
    both:
      dispersion: {dist: lognormal, meanlog: -0.5, sdlog: 1}

intervals:
  fewer: [0, 1]

criteria:
  probability: [0.95, 0.975, 0.99]

target_powers: [0.9]
# To check the sizes against simulated trials, add:
# methods: [hybrid, simulation]
