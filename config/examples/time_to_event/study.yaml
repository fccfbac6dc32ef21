# yaml-language-server: $schema=study.schema.json
# Time to an event at a constant hazard. All times are in months.
title: Does the treatment delay progression?
model:
  name: exponential
  accrual: 18 # patients enter evenly over this time
  follow_up: 12 # and the study ends this long after the last one
  dropout_hazard: 0.005
quantity: rate
comparison: ratio # so theta is the hazard ratio

designs:
  # A rate is log(2) over the median time: medians of 15 or 13 months, against 10.
  medians:
    group1: {rate: [0.0462, 0.0533]}
    group2: {rate: 0.0693}

intervals:
  benefit: [0, 1]

criteria:
  probability: [0.975]
  joint:
    convincing_and_worthwhile: # and also more likely than not a hazard ratio below 0.8
      probability: 0.975
      also: [{interval: [0, 0.8], probability: 0.5}]

target_powers: [0.8, 0.9]
allocations: [1, 0.5]
