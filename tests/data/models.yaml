# Each expectation is [variable, where, value, absolute tolerance, relative tolerance].
normal-known-sd:
  source: closed form; gsbDesign prints 0.8145
  study:
    model: {name: normal, sd: 88}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {mean: 50}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.95]
    target_powers: [0.8]
    sample_sizes: [40]
  expect:
  - - power
    - {n: 40}
    - 0.8149
    - 0.003
    - 0.0
normal-assurance:
  source: closed form
  study:
    model: {name: normal, sd: 10}
    quantity: mean
    comparison: difference
    designs:
      main:
        group1:
          mean: {dist: normal, mean: 4, sd: 3}
        group2: {mean: 0}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.7, 0.95]
  expect:
  - - n1
    - {target_power: 0.7}
    - 144.01
    - 1
    - 0.02
  - - status
    - {target_power: 0.95}
    - unreachable
    - 0
    - 0.0
  - - power_limit
    - {}
    - 0.90879
    - 0.003
    - 0.0
poisson-equivalence:
  source: PASS, as quoted in statsmodels' tests; a frequentist value that flat priors approach
  study:
    model: {name: poisson, exposure: 2.5}
    quantity: rate
    comparison: ratio
    designs:
      main:
        group1: {rate: 2.0}
        group2: {rate: 2.2}
    intervals:
      main: [0.8, 1.25]
    criteria:
      credible_interval: [0.95]
    target_powers: [0.8]
    sample_sizes: [246]
  expect:
  - - power
    - {n: 246}
    - 0.90057
    - 0.008
    - 0.0
poisson-few-events:
  source: independent enumeration
  study:
    model: poisson
    quantity: mean
    comparison: ratio
    designs:
      main:
        group1: {rate: 0.2}
        group2: {rate: 0.6}
    intervals:
      main: [0.0, 1.0]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    priors:
      main:
        group1:
          rate: {dist: gamma, shape: 1, rate: 1}
        group2:
          rate: {dist: gamma, shape: 3, rate: 5}
    methods: [exact]
    sample_sizes: [35]
  expect:
  - - power
    - {n: 35}
    - 0.77903
    - 0.001
    - 0.0
negative-binomial-equivalence:
  source: PASS, as quoted in statsmodels' tests; a frequentist value that flat priors approach
  study:
    model: {name: negative_binomial, exposure: 0.9}
    quantity: rate
    comparison: ratio
    designs:
      main:
        group1: {rate: 2.5, dispersion: 0.35}
        group2: {rate: 2.5, dispersion: 0.35}
    intervals:
      main: [0.875, 1.1428571428571428]
    criteria:
      credible_interval: [0.9]
    target_powers: [0.8]
    sample_sizes: [965]
  expect:
  - - power
    - {n: 965}
    - 0.90022
    - 0.008
    - 0.0
lognormal-bioequivalence:
  source: PowerTOST, 216 in all; frequentist
  study:
    model: lognormal
    quantity: median
    comparison: ratio
    designs:
      main:
        group1: {meanlog: -0.10536051565782628, sdlog: 0.293560379208524}
        group2: {meanlog: 0.0, sdlog: 0.293560379208524}
    intervals:
      main: [0.8, 1.25]
    criteria:
      credible_interval: [0.9]
    target_powers: [0.9]
  expect:
  - - n1
    - {}
    - 108.0
    - 3
    - 0.0
exponential-survival:
  source: gsDesign, 422 in all; frequentist
  study:
    model: {name: exponential, accrual: 12, follow_up: 16, dropout_hazard: 0.001}
    quantity: rate
    comparison: ratio
    designs:
      main:
        group1: {rate: 0.06065037829899521}
        group2: {rate: 0.08664339756999316}
    intervals:
      main: [0.0, 1.0]
    criteria:
      probability: [0.975]
    target_powers: [0.9]
  expect:
  - - n1
    - {}
    - 211.0
    - 4
    - 0.0
robust-mixture-in-conflict:
  source: independent enumeration
  study:
    model: bernoulli
    quantity: mean
    comparison: difference
    designs:
      main:
        group1: {p: 0.55}
        group2: {p: 0.4}
    intervals:
      main: [0.0, .inf]
    criteria:
      probability: [0.975]
    target_powers: [0.8]
    priors:
      robust:
        group1:
          p: {dist: beta, a: 1, b: 1}
        group2:
          p:
            dist: mixture
            components:
            - {weight: 0.8, dist: beta, a: 12, b: 48}
            - {weight: 0.2, dist: beta, a: 1, b: 1}
    allocations: [0.5]
    methods: [exact, laplace]
    sample_sizes: [200]
  expect:
  - - power
    - {n: 200, method: exact}
    - 0.72867
    - 0.001
    - 0.0
  - - power
    - {n: 200, method: laplace}
    - 0.72867
    - 0.03
    - 0.0
