description: Handcrafted features of 4 s windows behind stochastic gates and a linear head, across subjects.
data:
  simulate: {subjects: 6, trials: 20, seconds: 12, effect: 3}
targets:
  valence: {optional: true}
  arousal: {optional: true}
window: 4
features:
  - differential_entropy
  - band_power: {relative: true, log: true}
  - hjorth
  - higuchi
  - hoc
  - spectral_entropy
  - permutation_entropy
classifiers:
  gated: {model: neural, gate: stochastic, class_weight: balanced}
  logistic: {model: logistic, class_weight: balanced}
split: {scheme: subject_kfold, folds: 6}
small:
  split.folds: 3
