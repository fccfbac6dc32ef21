# Each expectation is [variable, where, value, absolute tolerance, relative tolerance].
gamma-setting-a:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8, 1.25]
    criteria:
      probability: [0.5]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 86.7
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: laplace}
    - 51.2
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 81.2
    - 1
    - 0.015
gamma-setting-b:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.7692307692307692, .inf]
    criteria:
      probability: [0.9]
    target_powers: [0.7]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 193.3
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: laplace}
    - 158.7
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 189.4
    - 1
    - 0.015
gamma-setting-c:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8695652173913044, 1.15]
    criteria:
      probability: [0.8]
    target_powers: [0.8]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 1090.5
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: laplace}
    - 1023.8
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 1084.6
    - 1
    - 0.015
gamma-unequal-groups:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8, 1.25]
    criteria:
      probability: [0.5]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [2]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 65.0
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: laplace}
    - 40.7
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 60.9
    - 1
    - 0.015
gamma-credible-interval:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8, 1.25]
    criteria:
      credible_interval: [0.5]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 215.8
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: laplace}
    - 170.4
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 210.1
    - 1
    - 0.015
gamma-bayes-factor-vague:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8, 1.25]
    criteria:
      bayes_factor: [100]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
    allocations: [1]
    methods: [laplace]
  expect:
  - - critical_value
    - {prior: vague, method: laplace}
    - 0.56053
    - 0.005
    - 0.0
  - - n1
    - {prior: vague, method: laplace}
    - 110.3
    - 1
    - 0.03
gamma-bayes-factor-informative:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 2.11, rate: 0.69}
        group2: {shape: 2.43, rate: 0.79}
    intervals:
      main: [0.8, 1.25]
    criteria:
      bayes_factor: [3]
    target_powers: [0.6]
    priors:
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [laplace]
  expect:
  - - critical_value
    - {prior: informative, method: laplace}
    - 0.53848
    - 0.005
    - 0.0
  - - n1
    - {prior: informative, method: laplace}
    - 64.5
    - 1
    - 0.03
gamma-predictive:
  source: independent implementation, 65,536 points
  study:
    model: gamma
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
        within: [0.9090909090909091, 1.1]
    intervals:
      main: [0.8, 1.25]
    criteria:
      probability: [0.5]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
      informative:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    allocations: [1]
    methods: [bvm, laplace]
  expect:
  - - n1
    - {prior: vague, method: laplace}
    - 94.5
    - 1
    - 0.025
  - - n1
    - {prior: informative, method: laplace}
    - 56.2
    - 1
    - 0.025
  - - n1
    - {prior: vague, method: bvm}
    - 89.1
    - 1
    - 0.025
weibull-setting-a:
  source: independent implementation, 65,536 points
  study:
    model: weibull
    quantity: {name: tail_probability, threshold: 4.29}
    comparison: ratio
    designs:
      main:
        group1: {shape: 1.41, scale: 3.39}
        group2: {shape: 1.49, scale: 3.42}
    intervals:
      main: [0.8, 1.25]
    criteria:
      probability: [0.5]
    target_powers: [0.6]
    priors:
      vague:
        group1:
          shape: {dist: gamma, shape: 2, rate: 1}
          scale: {dist: gamma, shape: 2, rate: 1}
        group2:
          shape: {dist: gamma, shape: 2, rate: 1}
          scale: {dist: gamma, shape: 2, rate: 1}
      informative:
        group1:
          shape: {dist: gamma, shape: 12.73, rate: 8.28}
          scale: {dist: gamma, shape: 11.81, rate: 3.2}
        group2:
          shape: {dist: gamma, shape: 38.35, rate: 25.09}
          scale: {dist: gamma, shape: 37.91, rate: 10.79}
    allocations: [1]
    methods: [bvm, hybrid]
  expect:
  - - n1
    - {prior: vague, method: hybrid}
    - 70.2
    - 1
    - 0.015
  - - n1
    - {prior: informative, method: hybrid}
    - 52.8
    - 1
    - 0.015
  - - n1
    - {prior: vague, method: bvm}
    - 70.8
    - 1
    - 0.015
bernoulli-appendix-c:
  source: independent implementation, 65,536 points; the paper's single run gave 269
  study:
    model: bernoulli
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {p: 0.15}
        group2: {p: 0.14}
    intervals:
      main: [-0.05, 0.05]
    criteria:
      probability: [0.8]
    target_powers: [0.6]
    priors:
      main:
        group1:
          p: {dist: beta, a: 3.75, b: 21.25}
        group2:
          p: {dist: beta, a: 3.5, b: 21.5}
    methods: [laplace]
  expect:
  - - n1
    - {}
    - 267.4
    - 1
    - 0.015
