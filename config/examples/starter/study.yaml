# yaml-language-server: $schema=study.schema.json
# `powerlib check study.yaml` says in words what this file asks, and `powerlib size study.yaml`
# answers it. Group 1 is the comparison (treatment), and group 2 the reference (control).
title: Does the new treatment raise the response rate?

# bernoulli, normal, lognormal, gamma, weibull, poisson, negative_binomial, exponential or beta
model: bernoulli
# The effect, theta, compares the groups' means: difference, ratio or odds_ratio.
comparison: difference

# What you expect the truth to be. A list tries each value in turn.
designs:
  expected:
    group1: {p: [0.40, 0.45, 0.50]}
    group2: {p: 0.30}

# The priors that the analysis will use. Leave this key out for the model's default.
priors:
  uniform:
    both:
      p: {dist: beta, a: 1, b: 1}

# The hypothesis H1, as an interval of theta.
intervals:
  better: [0, inf]

# The study succeeds if the posterior probability of H1 is at least this.
criteria:
  probability: [0.975]

target_powers: [0.8, 0.9]
# The size of group 2 over that of group 1.
allocations: [1]

# Remove the # from any of these:
# sample_sizes: [150]            # the power that 150 in group 1 would give
# report_type1_error: true       # the false-positive rate at each recommended size
# dropout: 10%                   # the numbers to enrol
# costs: {group1: 3, group2: 1}  # the cheapest pair of sizes
