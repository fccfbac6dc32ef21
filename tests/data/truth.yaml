# Each expectation is [variable, where, value, absolute tolerance, relative tolerance].
gamma-vague:
  source: independent simulation, 40,000 studies a size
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
      main:
        group1:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
        group2:
          shape: {dist: gamma, shape: 2, rate: 0.25}
          rate: {dist: gamma, shape: 2, rate: 0.25}
    methods: [simulation]
    sample_sizes: [30, 87]
  expect:
  - - power
    - {n: 30}
    - 0.0133
    - 0.017
    - 0.0
  - - power
    - {n: 87}
    - 0.59693
    - 0.017
    - 0.0
gamma-informative:
  source: independent simulation, 40,000 studies a size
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
      main:
        group1:
          shape: {dist: gamma, shape: 34.23, rate: 15.85}
          rate: {dist: gamma, shape: 27.2, rate: 38.15}
        group2:
          shape: {dist: gamma, shape: 105.31, rate: 42.96}
          rate: {dist: gamma, shape: 85.49, rate: 106.58}
    methods: [simulation]
    sample_sizes: [52]
  expect:
  - - power
    - {n: 52}
    - 0.60493
    - 0.017
    - 0.0
weibull-informative:
  source: independent simulation, 40,000 studies a size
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
      main:
        group1:
          shape: {dist: gamma, shape: 12.73, rate: 8.28}
          scale: {dist: gamma, shape: 11.81, rate: 3.2}
        group2:
          shape: {dist: gamma, shape: 38.35, rate: 25.09}
          scale: {dist: gamma, shape: 37.91, rate: 10.79}
    methods: [simulation]
    sample_sizes: [53]
  expect:
  - - power
    - {n: 53}
    - 0.5888
    - 0.017
    - 0.0
bernoulli-appendix-c:
  source: independent enumeration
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
    target_powers: [0.8]
    priors:
      main:
        group1:
          p: {dist: beta, a: 3.75, b: 21.25}
        group2:
          p: {dist: beta, a: 3.5, b: 21.5}
    allocations: [1]
    methods: [exact]
    sample_sizes: [269]
  expect:
  - - power
    - {n: 269}
    - 0.6074
    - 0.001
    - 0.0
bernoulli-rare:
  source: independent enumeration
  study:
    model: bernoulli
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {p: 0.05}
        group2: {p: 0.005}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    priors:
      main:
        group1:
          p: {dist: beta, a: 1, b: 1}
        group2:
          p: {dist: beta, a: 1, b: 1}
    allocations: [1]
    methods: [exact]
    sample_sizes: [218]
  expect:
  - - power
    - {n: 218}
    - 0.87013
    - 0.001
    - 0.0
bernoulli-historical-control:
  source: independent enumeration; Schmidli et al. 2014 print 87.8% (as quoted in RBesT's tests)
  study:
    model: bernoulli
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {p: 0.5}
        group2: {p: 0.2}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    priors:
      main:
        group1:
          p: {dist: beta, a: 1, b: 1}
        group2:
          p: {dist: beta, a: 4, b: 16}
    allocations: [0.5]
    methods: [exact]
    sample_sizes: [40]
  expect:
  - - power
    - {n: 40}
    - 0.87206
    - 0.001
    - 0.0
bernoulli-odds-ratio:
  source: independent enumeration
  study:
    model: bernoulli
    quantity: mean
    comparison: odds_ratio
    designs:
      main:
        group1: {p: 0.3}
        group2: {p: 0.3}
    intervals:
      main: [0.5, 2.0]
    criteria:
      credible_interval: [0.9]
    target_powers: [0.8]
    priors:
      main:
        group1:
          p: {dist: beta, a: 1, b: 1}
        group2:
          p: {dist: beta, a: 1, b: 1}
    allocations: [1]
    methods: [exact]
    sample_sizes: [180]
  expect:
  - - power
    - {n: 180}
    - 0.82483
    - 0.001
    - 0.0
bernoulli-saw-tooth:
  source: independent enumeration of every n
  study:
    model: bernoulli
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {p: 0.6}
        group2: {p: 0.2}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.727]
    priors:
      main:
        group1:
          p: {dist: beta, a: 1, b: 1}
        group2:
          p: {dist: beta, a: 1, b: 1}
    methods: [exact]
  expect:
  - - n1
    - {}
    - 20.0
    - 0
    - 0.0
  - - n1_first
    - {}
    - 18.0
    - 0
    - 0.0
