# yaml-language-server: $schema=../study.schema.json
# Hagar and Stevens, Figure 2, settings 1c and 2c.
title: Gamma model, close equivalence
model: gamma
quantity: {name: tail_probability, threshold: 4.29}
comparison: ratio

designs:
  survey_2018:
    group1: {shape: 2.11, rate: 0.69}
    group2: {shape: 2.43, rate: 0.79}

priors:
  vague:
    both:
      shape: {dist: gamma, shape: 2, rate: 0.25}
      rate: {dist: gamma, shape: 2, rate: 0.25}
  informative:
    group1:
      shape: {dist: gamma, shape: 34.23, rate: 15.85}
      rate: {dist: gamma, shape: 27.20, rate: 38.15}
    group2:
      shape: {dist: gamma, shape: 105.31, rate: 42.96}
      rate: {dist: gamma, shape: 85.49, rate: 106.58}

intervals:
  equivalence: [1/1.15, 1.15]
criteria:
  probability: [0.8]
target_powers: [0.8]
methods: [bvm, laplace, simulation]
replicates: 100
keep_replicates: true
max_n: 20000
figures: []
