# Noise that scores well: Table 1 of Koochali et al. (2022), "Random noise vs. state-of-the-art probabilistic
# forecasting methods: a case study on CRPS-Sum discrimination ability".
# The data is exchange_rate.txt from github.com/laiguokun/multivariate-time-series-data (Lai et al. 2018).
name: exchange-rate-dummies
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  - name: exchange-rate
    path: exchange_rate.txt
    train_end: 6072 # rows
    max_windows: 5
    horizon: 30

models:
  - adapter: dummy-univariate
  - adapter: dummy-multivariate
  - adapter: fracast
    options: {weights: fp32}

scoring:
  # The paper's "CRPS" is WQL on these levels, and its energy score is `scaled_energy`.
  levels: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
  scores: [wql, crps_sum, energy]
