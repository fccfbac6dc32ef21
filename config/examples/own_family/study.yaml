# yaml-language-server: $schema=study.schema.json
# A family of your own. Loading this study runs the code in my_weibull.py.
title: Time to failure under a Weibull model of my own
model: {file: my_weibull.py, name: MyWeibull}
quantity: {name: tail_probability, threshold: 4.29}
comparison: ratio

designs:
  expected:
    group1: {shape: 1.41, scale: 3.39}
    group2: {shape: 1.49, scale: 3.42}

priors:
  vague:
    both:
      shape: {dist: gamma, shape: 2, rate: 1}
      scale: {dist: gamma, shape: 2, rate: 1}

intervals:
  similar: {equivalence: 1.25}

criteria:
  probability: [0.8]
