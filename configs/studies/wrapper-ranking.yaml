# Which wrapper gives a point forecaster the best intervals? A small form of the study in Heidrich et al. (2024),
# "Evaluating probabilistic forecasters with sktime and tsbootstrap". Run it with --allow-code.
# That paper's bootstrap classes are gone from tsbootstrap; docs/studies.md names the successor used for each.
name: wrapper-ranking

datasets:
  - {builtin: seatbelts, horizon: 6, test_size: 130, stride: 11, context: 48}
  - {builtin: air-passengers, horizon: 6, test_size: 94, stride: 11, context: 48}

models:
  - name: CI empirical
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        ConformalIntervals(NaiveForecaster(strategy="mean"), sample_frac=0.3)
  - name: CI empirical residual
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        ConformalIntervals(NaiveForecaster(strategy="mean"), sample_frac=0.3, method="empirical_residual")
  - name: CI conformal
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        ConformalIntervals(NaiveForecaster(strategy="mean"), sample_frac=0.3, method="conformal")
  - name: CI Bonferroni
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        ConformalIntervals(NaiveForecaster(strategy="mean"), sample_frac=0.3, method="conformal_bonferroni")
  - name: naive variance
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        NaiveVariance(NaiveForecaster(strategy="mean"), initial_window=24)
  - name: squaring residuals
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        SquaringResiduals(NaiveForecaster(strategy="mean"), initial_window=24)
  - name: bagging, moving block
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        BaggingForecaster(Bootstrap(tsbootstrap.MovingBlock(), 20), NaiveForecaster(strategy="mean"))
  - name: bagging, stationary block
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        BaggingForecaster(Bootstrap(tsbootstrap.StationaryBlock(), 20), NaiveForecaster(strategy="mean"))
  - name: bagging, residual
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        BaggingForecaster(Bootstrap(tsbootstrap.SieveAR(), 20), NaiveForecaster(strategy="mean"))
  - name: bagging, block wild
    adapter: sktime
    options:
      spec: >
        Differencer() * Deseasonalizer(sp=season) *
        BaggingForecaster(Bootstrap(tsbootstrap.SieveAR(innovation=tsbootstrap.BlockWild(distribution="gaussian")), 20), NaiveForecaster(strategy="mean"))
  - adapter: seasonal-naive

scoring:
  scores: [pinball, calibration_area, coverage, runtime]
