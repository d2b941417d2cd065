# For a checkpoint check: run it once with each set of weights, and compare. See docs/gate.md.
name: checkpoint

datasets:
  - name: tourism
    builtin: tourism-quarterly
    max_series: 30
    horizon: 4
    test_size: 60
    stride: 3
  - name: electricity
    builtin: taylor
    horizon: 24
    test_size: 3360
    stride: 7

models:
  - adapter: fracast
