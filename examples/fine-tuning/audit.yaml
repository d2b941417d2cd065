# Every checkpoint that train.py saved, on the ten weeks that it did not see. See docs/checkpoints.md.
name: fine-tuning

datasets:
  - name: electricity
    builtin: taylor
    context: 336
    horizon: 48
    test_size: 3360
    stride: 23 # shares no factor with a day's 48 steps, so origins fall at every time of day

models:
  - name: tuned
    adapter: fracast
    checkpoint: run/checkpoint-*
    options: {weights: fp32}
