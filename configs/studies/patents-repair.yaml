# What repairs do for fracast on monthly patent counts, where every model of Adler et al. (2026) is miscalibrated.
# docs/paper.md says where the data comes from.
name: patents-repair
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  - {path: patents.csv, train_end: 2004-01-01, context: 128, horizon: 12, stride: 11, season: 1}

models:
  - adapter: fracast
    options: {weights: fp32}
    recalibrate: [empirical, conformal, conformal-quantile, pit, adaptive]
