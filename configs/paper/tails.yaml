# Calibration in the tails: appendix B.3 of Adler et al. (2026). TPCE and TCCE use the outermost levels.
# To go further out than the paper: --set "scoring.levels=[0.001, 0.999]" --set scoring.coverages=0.998
# docs/paper.md says where the data comes from.
name: paper-tails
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
  - adapter: timesfm-2.0
  - adapter: moirai-2
  - adapter: tirex
  - adapter: yinglong # needs CUDA and --allow-code
  - adapter: arima
  - adapter: nbeats
    options: {grid: paper}

scoring:
  scale: dataset # as in the paper's Table 4
  levels: [0.1, 0.9]
  coverages: [0.8]
