# yaml-language-server: $schema=../study.schema.json
# Hagar and Stevens, Figure C.2.
title: Pseudorandom, 1,024 points
model: bernoulli
comparison: difference

designs:
  close:
    group1: {p: 0.15}
    group2: {p: 0.14}

priors:
  informative:
    group1: {p: {dist: beta, a: 3.75, b: 21.25}}
    group2: {p: {dist: beta, a: 3.5, b: 21.5}}

intervals:
  equivalence: [-0.05, 0.05]

criteria:
  probability: [0.8]

target_powers: [0.6]
methods: [laplace]
max_n: 5000
figures: []
sample_sizes: {from: 80, to: 2000, step: 80}
keep_replicates: true
sequence: pseudorandom
replicates: 1000
