# A pretrained model and three baselines on real series. It takes about two minutes on two cores.
name: quickstart
seed: 0

datasets:
  # Many short forecasts: enough evidence for verdicts.
  - name: tourism
    builtin: tourism-quarterly
    max_series: 40
    horizon: 4
    test_size: 64
    context: 64

  # A horizon of two blocks, so that the rollouts differ. Each path is a pass, so this one is small.
  - name: electricity
    builtin: taylor
    horizon: 96
    test_size: 2688
    context: 512
    season: 48

models:
  - adapter: fracast
    options: {weights: fp32}
    rollouts: [naive, branching, trajectory]
    paths: 19
  - adapter: arima
    options: {refit_every: 4}
    datasets: [tourism]
  - adapter: nbeats
    options: {max_steps: 300, width: 128}
  - adapter: seasonal-naive
