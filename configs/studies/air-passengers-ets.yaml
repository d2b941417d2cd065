# Two ETS models on the last year of AirPassengers, as point forecasts and as distributions.
# Run it with --allow-code. One window is too little for a verdict: this study is about the scores.
name: air-passengers-ets

datasets:
  - builtin: air-passengers
    horizon: 12
    test_size: 12

models:
  - name: MAM point
    adapter: sktime
    options:
      spec: &mam AutoETS(error="mul", trend="add", seasonal="mul", sp=season)
      output: point
  - name: MMN point
    adapter: sktime
    options:
      spec: &mmn AutoETS(error="mul", trend="mul")
      output: point
  - name: MAM
    adapter: sktime
    options: {spec: *mam}
  - name: MMN
    adapter: sktime
    options: {spec: *mmn}

scoring:
  scores: [mae, log_score]
