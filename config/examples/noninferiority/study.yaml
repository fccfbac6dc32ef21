# yaml-language-server: $schema=study.schema.json
# A non-inferiority trial that borrows historical controls through a robust prior.
title: Is the shorter treatment no worse than the standard one?
model: bernoulli
comparison: difference # in cure rates, new minus standard

designs:
  as_before:
    group1: {p: 0.80}
    group2: {p: 0.80}
  drifted: # today's patients do worse than the historical ones
    group1: {p: 0.70}
    group2: {p: 0.70}

priors:
  no_borrowing:
    both:
      p: {dist: beta, a: 1, b: 1}
  robust:
    group1:
      p: {dist: beta, a: 1, b: 1}
    group2:
      p:
        dist: mixture
        components:
          - {weight: 0.8, dist: beta, a: 80, b: 20} # worth 100 earlier controls
          - {weight: 0.2, dist: beta, a: 1, b: 1} # takes over if the new controls disagree

intervals:
  no_worse: {noninferiority: 0.1} # theta > -0.1

criteria:
  probability: [0.975]

target_powers: [0.8]
allocations: [1, 0.5]
report_type1_error: true # borrowing moves it, in either direction
dropout: 10%
