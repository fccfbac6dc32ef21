# Each expectation is [variable, where, value, absolute tolerance, relative tolerance].
significant-and-relevant-60:
  source: gsbDesign
  study:
    model: {name: normal, sd: 88}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {mean: 60}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      joint:
        go:
          probability: 0.975
          also:
          - interval: [50, .inf]
            probability: 0.5
    target_powers: [0.8]
    sample_sizes: [20]
  expect:
  - - power
    - {n: 20}
    - 0.5777
    - 0.004
    - 0.0
calibrated-optimistic-prior:
  source: closed form
  study:
    model: {name: normal, sd: 10}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {mean: 4}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      type1_error: [0.025]
    target_powers: [0.8]
    priors:
      optimistic:
        group1:
          mean: {dist: normal, mean: 5, sd: 2.5}
        group2:
          mean: {dist: flat}
  expect:
  - - n1
    - {}
    - 112.99
    - 1
    - 0.03
  - - critical_value
    - {}
    - 0.99143
    - 0.002
    - 0.0
  - - type1_error
    - {}
    - 0.025
    - 0.002
    - 0.0
cheapest:
  source: closed form
  study:
    model: {name: normal, sd: 10}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {mean: 2}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    allocations: [1]
    costs: {group1: 4, group2: 1}
  expect:
  - - optimal_cost
    - {}
    - 1766.0
    - 5
    - 0.015
  - - optimal_n1
    - {}
    - 294.33
    - 1
    - 0.1
dropout:
  source: closed form
  study:
    model: {name: normal, sd: 1}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {mean: 0.5}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    dropout: 0.2
  expect:
  - - n1
    - {}
    - 63.0
    - 1
    - 0.0
  - - enrol1
    - {}
    - 79.0
    - 1.5
    - 0.0
