# The numerical studies of Hagar and Stevens, for `make paper`.
studies:
  - config/paper/figure_2a.yaml
  - config/paper/figure_2b.yaml
  - config/paper/figure_2c.yaml
  - config/paper/figure_3.yaml
  - config/paper/figure_4.yaml
  - config/paper/figure_5.yaml
  - config/paper/figure_c1.yaml
  - config/paper/figure_c2_random.yaml
  - config/paper/figure_c2_random_long.yaml
  - config/paper/figure_c2_sobol.yaml
  - config/paper/figure_d1.yaml
  - config/paper/figure_d2.yaml
