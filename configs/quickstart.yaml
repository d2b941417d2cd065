# Two foundation models and two baselines on real series. It takes about two minutes on two cores, and downloads 510 MB.
# Neither data set is among those that Chronos-2 and Chronos-Bolt were trained on.
name: quickstart
seed: 0

datasets:
  # Monthly visitor numbers, a year ahead, from origins all through the last fifteen years.
  - name: tourism
    builtin: tourism-monthly
    max_series: 50
    horizon: 12
    test_size: 180
    stride: 13 # not a multiple of 12, so that origins fall in every month
    calibration_size: 36

  # Half-hourly electricity demand, two days ahead. That takes Chronos-Bolt two passes, so its rollouts differ.
  - name: electricity
    builtin: taylor
    season: 336 # a week
    horizon: 96
    context: 2048
    test_size: 2688
    stride: 37
    calibration_size: 672

models:
  - adapter: chronos-2
    context: 4096 # all the history that there is
    recalibrate: auto
    optional: true # skipped if the hub is out of reach
  - name: chronos-bolt-tiny
    adapter: chronos-bolt
    checkpoint: amazon/chronos-bolt-tiny
    rollouts: [naive, branching, trajectory]
    paths: 39 # each is a pass of the model
    optional: true
  - adapter: fracast # a very small model that installs with this package. It has been trained on tourism
  - adapter: arima
    options: {refit_every: 7} # origins. Refitting at each would take most of the time
    datasets: [tourism] # it cannot model electricity's season of 336
  - adapter: seasonal-naive

scoring:
  scale: rolling # errors are scaled by all the history up to each origin
