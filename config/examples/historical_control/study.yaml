# yaml-language-server: $schema=study.schema.json
# A trial with a historical control: which sizes and critical value give 80% power, and hold the
# type I error at 2.5% even if today's controls do somewhat better than the earlier ones?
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

# No effect, with both groups 1 mmHg above the historical mean. Without this key, the null keeps
# group 2 at its design.
null_design:
  group1: {mean: 5}
  group2: {mean: 5}

report_type1_error: true
target_powers: [0.8]
allocations: [0.7]
dropout: 10%
