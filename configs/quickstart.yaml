# A pretrained model and two baselines on real series. It takes under two minutes on two cores.
name: quickstart
seed: 0

datasets:
  # Monthly visitor numbers, a year ahead, from origins all through the last fifteen years.
  - name: tourism
    builtin: tourism-monthly
    max_series: 70
    horizon: 12
    test_size: 180
    stride: 13 # not a multiple of 12, so that origins fall in every month
    calibration_size: 12

  # Half-hourly electricity demand, two days ahead. That takes fracast two passes, so its rollouts differ.
  - name: electricity
    builtin: taylor
    season: 336 # a week
    horizon: 96
    context: 2048
    test_size: 2688
    stride: 101
    calibration_size: 672

models:
  - adapter: fracast
    rollouts: [naive, branching, trajectory]
    paths: 19 # each is a pass of the model
  - adapter: nbeats
    options: {width: 128, loss: normal}
    datasets: [tourism] # electricity has too little history to train on
  - adapter: seasonal-naive
    recalibrate: [none, adaptive]
