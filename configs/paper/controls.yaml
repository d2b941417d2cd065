# The two synthetic controls: section 4.1 and Table 4 of Adler et al. (2026).
name: paper-controls

datasets:
  - {builtin: iid-noise, train_end: 1440, context: 512, horizon: 64, stride: 4}
  - {builtin: linear-process, train_end: 1440, context: 512, horizon: 64, stride: 4}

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
