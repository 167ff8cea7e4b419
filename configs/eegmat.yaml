description: Liu's pipeline on real EEG, rest against mental arithmetic, leaving one subject out.
extends: liu2018
data:
  simulate: {subjects: 12, trials: 2, seconds: 30, classes: [rest, arithmetic]}
targets: {}
feature_sets: {all: "*"}
comparisons:
  - selectors: [mrmr_pca, mrmr, pca, none]
split: {scheme: leave_one_subject_out}
published: null
