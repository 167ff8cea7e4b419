version: 1
name: pinned
description: ''
data:
  path: trials.npz
  options: {}
  subjects: null
  simulate: {}
  bad_trials: stop
targets:
  y: {column: null, threshold: null, rules: null, otherwise: null, classes: null, optional: false}
average_trials: false
preprocess: []
window: null
window_overlap: 0.0
features: [band_power, hjorth]
feature_sets:
  all:
    include: ['*']
    exclude: []
    channels: null
    bands: null
normalize_subjects: false
scale: zscore
selectors:
  mrmr:
    method: mrmr
    k: [2, 6]
classifiers:
  svm: {model: linear_svm}
  bayes: {model: naive_bayes}
comparisons:
- {targets: null, features: null, selectors: null, classifiers: null, join_features: null, channel_subsets: null,
  class_subsets: null}
split:
  scheme: [kfold, leave_one_subject_out]
  folds: 3
  repeats: 100
  test_fraction: 0.25
  rebalance: false
  inner_folds: 2
  metric: accuracy
permutations: 0
usage:
  resamples: 0
  fraction: 0.9
  top: [50]
save_model: false
published: null
compiled: false
dtype: float32
seed: 0
