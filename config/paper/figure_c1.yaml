# yaml-language-server: $schema=../study.schema.json
# Hagar and Stevens, Figure C.1: the sizes that each point explores.
title: Bernoulli model, one run of the segments solver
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
solver: segments
replicates: 1
