# A pretrained model and three baselines on real series. It takes under two minutes on two cores.
name: quickstart
seed: 0

datasets:
  # Many short forecasts give enough evidence for verdicts.
  - builtin: m3-other
    max_series: 60
    horizon: 2
    test_size: 32
    context: 64
  - name: electricity-2-hours
    builtin: taylor
    season: 336  # a week of half hours
    horizon: 4
    test_size: 3360
    stride: 13

  # A horizon of two blocks, so that the rollouts differ. Each path is a pass, so this one is small.
  - name: electricity-2-days
    builtin: taylor
    season: 336
    horizon: 96
    test_size: 2688
    stride: 101

models:
  - adapter: fracast
    options: {weights: fp32}
    rollouts: [naive, branching, trajectory]
    paths: 19
  - adapter: arima
    options: {refit_every: 8}
    datasets: [m3-other]
  - adapter: nbeats
    options: {width: 128}
  - adapter: seasonal-naive
