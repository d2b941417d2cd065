# Long horizons, by rollout and block length: section 4.4 of Adler et al. (2026).
# docs/paper.md says where the data comes from.
name: paper-rollouts
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  # Add this one if you have fetched it. It is by far the largest:
  # - {name: reviews, path: reviews.csv, train_end: 2020-01-31 23:00, context: 512, horizon: 256, stride: 8, season: 24}
  - {name: shopping, path: shopping.csv, train_end: 2015-04-23, context: 512, horizon: 256, stride: 1, season: 7, known_as: [m5]}
  - {name: glucose, path: glucose.csv, train_end: 2020-02-16 12:43, context: 512, horizon: 256, stride: 1, season: 1}
  - {name: crime, path: crime.csv, train_end: 2015-01-01, context: 512, horizon: 256, stride: 4, season: 7}

models:
  - &rolled
    adapter: chronos-bolt
    rollouts: [naive, branching, trajectory]
    blocks: [16, 32, 64]
    paths: 100
    draws: linear # as published. The default, normal-score, adds no miscalibration of its own
  - {<<: *rolled, adapter: timesfm-2.0, blocks: [16, 32, 64, 128]}
  - {<<: *rolled, adapter: moirai-2}
  - {adapter: tirex, rollouts: [native]}
  - {adapter: yinglong, rollouts: [native]} # needs CUDA and --allow-code

scoring:
  scale: dataset # as in the paper's Table 4
  sample_quantiles: linear # as published
