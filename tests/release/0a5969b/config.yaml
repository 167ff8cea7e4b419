version: 1
name: pinned
data: {path: trials.npz}
targets: [y]
features: [band_power, hjorth]
selectors:
  mrmr: {method: mrmr, k: [2, 6]}
classifiers:
  svm: {model: linear_svm}
  bayes: {model: naive_bayes}
split: {scheme: [kfold, leave_one_subject_out], folds: 3, inner_folds: 2}
