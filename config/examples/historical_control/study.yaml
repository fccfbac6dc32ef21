# yaml-language-server: $schema=study.schema.json
# A trial with a historical control: which sizes, and which critical value, give 80% power
# while holding the type I error at 2.5%, at the least cost?
title: Blood pressure trial with a historical control
model: {name: normal, sd: 12} # the fall in systolic pressure, in mmHg; the sd is taken as known
comparison: difference

designs:
  expected:
    group1: {mean: 9}
    group2: {mean: 4}

priors:
  historical: # earlier controls fell by 4, with a standard error of 2: worth 36 patients
    group2:
      mean: {dist: normal, mean: 4, sd: 2}
  no_borrowing: {}

intervals:
  better: [0, inf]

criteria:
  type1_error: [0.025] # the critical value is chosen to hold this rate
  probability: [0.975]

target_powers: [0.8]
costs: {group1: 3, group2: 2} # for one patient, in thousands
dropout: 10%
