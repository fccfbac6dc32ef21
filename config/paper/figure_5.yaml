# yaml-language-server: $schema=../study.schema.json
# Hagar and Stevens, Figure 5.
title: Weibull model
model: weibull
quantity: {name: tail_probability, threshold: 4.29}
comparison: ratio

designs:
  survey_2018:
    group1: {shape: 1.41, scale: 3.39}
    group2: {shape: 1.49, scale: 3.42}

priors:
  vague:
    both:
      shape: {dist: gamma, shape: 2, rate: 1}
      scale: {dist: gamma, shape: 2, rate: 1}
  informative:
    group1:
      shape: {dist: gamma, shape: 12.73, rate: 8.28}
      scale: {dist: gamma, shape: 11.81, rate: 3.20}
    group2:
      shape: {dist: gamma, shape: 38.35, rate: 25.09}
      scale: {dist: gamma, shape: 37.91, rate: 10.79}

intervals:
  equivalence: [1/1.25, 1.25]
criteria:
  probability: [0.5]
target_powers: [0.6]
methods: [bvm, hybrid, simulation]
replicates: 100
keep_replicates: true
max_n: 20000
figures: []
