# The study of rollouts on the one pretrained model that needs no model hub, with few windows and paths.
# docs/paper.md says where the data comes from.
name: paper-two-cores-rollouts
data_folder: data # relative to this file. Or: --set data_folder=FOLDER

datasets:
  - {name: glucose, path: glucose.csv, train_end: 2020-02-16 12:43, context: 512, horizon: 256, stride: 256, season: 1}
  - {name: crime, path: crime.csv, train_end: 2015-01-01, context: 512, horizon: 256, stride: 256, season: 7}

models:
  - adapter: fracast
    options: {weights: fp32}
    rollouts: [naive, branching, trajectory]
    blocks: [16, 48]
    paths: 19

scoring:
  scale: dataset # as in the paper's Table 4
