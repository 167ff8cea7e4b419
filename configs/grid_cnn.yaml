description: The standard DEAP experiment. Differential entropy of 1 s windows less the baseline's, on a 9 x 9 grid, and a CNN for each subject.
data:
  simulate: {subjects: 2, trials: 20, seconds: 4, effect: 8}
targets:
  valence: {optional: true}
  arousal: {optional: true}
window: 1
features:
  - differential_entropy:
      bands: {theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}
      baseline: true
classifiers:
  ccnn: {model: ccnn, class_weight: balanced}
split: {scheme: kfold, folds: 10}
small:
  targets.valence: null
  split.folds: 2
  classifiers.ccnn.epochs: 12
  classifiers.ccnn.batch_size: 8
