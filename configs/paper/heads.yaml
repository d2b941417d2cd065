# Prediction heads: section 4.3 and appendix B.5 of Adler et al. (2026).
# docs/paper.md says where the data comes from.
name: paper-heads
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  # Add this one if you have fetched it. It is by far the largest:
  # - {name: reviews, path: reviews.csv, train_end: 2020-01-31 23:00, context: 512, horizon: 64, stride: 8, season: 24}
  - {name: shopping, path: shopping.csv, train_end: 2015-04-23, context: 512, horizon: 64, stride: 1, season: 7, known_as: [m5]}
  - {name: glucose, path: glucose.csv, train_end: 2020-02-16 12:43, context: 512, horizon: 64, stride: 1, season: 1}
  - {name: heart-rate, path: heart_rate.csv, train_end: 2000-01-01 00:04:59, context: 128, horizon: 64, stride: 1, season: 1}
  - {name: crime, path: crime.csv, train_end: 2015-01-01, context: 512, horizon: 64, stride: 4, season: 7}
  - {name: patents, path: patents.csv, train_end: 2004-01-01, context: 128, horizon: 64, stride: 1, season: 1}

models:
  - adapter: chronos-bolt
    heads: &heads [native, quantile, gaussian, student-t, mixture, gaussian-mixture, student-t-mixture]
  - {adapter: timesfm-2.0, heads: *heads}
  - {adapter: moirai-2, heads: *heads}
  - {adapter: tirex, heads: *heads}
  - {adapter: yinglong, heads: *heads} # needs CUDA and --allow-code

head_training:
  corpus: tsmixup # made here. The paper used the published one: give its folder to do the same
  windows: 200000
  learning_rate: 3e-4
  weight_decay: 0.01

scoring:
  scale: dataset # as in the paper's Table 4
