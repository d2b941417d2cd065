# The control of Adler et al. (2026), section 4.3: a retrained quantile head should score as the native one does.
# docs/paper.md says where the data comes from.
name: head-control
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  - {path: heart_rate.csv, train_end: 2000-01-01 00:04:59, context: 128, horizon: 48, stride: 8, season: 1}
  - {path: crime.csv, train_end: 2015-01-01, context: 512, horizon: 48, stride: 64, season: 7}

models:
  - adapter: fracast
    options: {weights: fp32}
    heads: [native, quantile]

scoring:
  scale: dataset
  scores: [wql]
