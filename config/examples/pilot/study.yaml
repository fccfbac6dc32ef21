# yaml-language-server: $schema=study.schema.json
# Design values and priors from real data: yearly visits to a doctor in two plans of the RAND
# Health Insurance Experiment. The data were collected by the RAND Corporation, used by Cameron
# and Trivedi (Microeconometrics, 2005), and are in the public domain. This frequency table was
# made from the copy in statsmodels. It treats person-years as independent, which they are not.
title: Does coinsurance reduce visits to the doctor?
model: negative_binomial
comparison: ratio

pilot:
  file: doctor_visits.csv # CSV, TSV or xlsx, relative to this file
  outcome: visits
  group: plan
  group1: 25% coinsurance
  group2: free care
  weight: person_years # each row stands for this many observations

designs:
  as_observed: {from: pilot} # the posterior means
  uncertain: {from: pilot, inflate: 4} # the same modes, with four times the variance

priors:
  flat: {}
  discounted: {from: pilot, inflate: 100} # worth a hundredth of the pilot

intervals:
  fewer_visits: [0, 1]

criteria:
  probability: [0.975]

target_powers: [0.8]
