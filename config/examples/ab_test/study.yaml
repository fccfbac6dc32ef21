# yaml-language-server: $schema=study.schema.json
# An A/B test. Group 1 sees the new page, and group 2 the current one.
title: Does the new checkout page convert better?
model: bernoulli
comparison: ratio # theta is the relative conversion rate

designs:
  lift: # 5% convert now; lifts of 5%, 10% and 20%
    group1: {p: [0.0525, 0.055, 0.06]}
    group2: {p: 0.05}

priors:
  weak: # worth 20 visitors, centred on 5%
    both:
      p: {dist: beta, a: 1, b: 19}

intervals:
  any_lift: [1, inf]

criteria:
  probability: [0.95]

target_powers: [0.8]
allocations: [1, 4] # an even split, or a fifth of the traffic on the new page
sample_sizes: [20000] # the power if only 20,000 see the new page
report_type1_error: true
# The method defaults to `exact`, which sums over all outcomes.
