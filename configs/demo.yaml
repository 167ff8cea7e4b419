description: A quick tour on simulated data, in which valence and arousal are planted.
data:
  simulate: {subjects: 6, trials: 40, seconds: 30, effect: 3}
targets:
  valence: {optional: true}
  arousal: {optional: true}
features: liu2018
selectors:
  mrmr: {method: mrmr, levels: auto, k: [5, 10, 20, 50]}
  none: {}
classifiers:
  svm: {model: linear_svm}
  forest: {model: forest, trees: 200}
split: {scheme: kfold, folds: 10}
