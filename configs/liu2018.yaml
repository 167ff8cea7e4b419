description: Liu et al. 2018. 2,944 features, mRMR then PCA, leaving one trial out per subject.
data:
  simulate: {subjects: 2, trials: 20, seconds: 30}
targets:
  valence: {optional: true}
  arousal: {optional: true}
features: liu2018
feature_sets:
  all: "*"
  statistics: statistics.*
  hoc: hoc.*
  higuchi: higuchi.*
  hjorth: hjorth.*
  nsi: nsi.*
  band_power: band_power.*
  dwt_ree: dwt.*ree.*
  dwt_rms: dwt.rms.*
  dwt_entropy: dwt.entropy.*
  differential_asymmetry: asymmetry.difference_*
  rational_asymmetry: asymmetry.ratio_*
  coherence: coherence.*
  mutual_information: mutual_information.*
  pearson: pearson.*
selectors:
  mrmr_pca: {method: mrmr, levels: auto, k: [5, 10, 20, 50, 100, 200], pca: 0.95}
  mrmr: {method: mrmr, levels: auto, k: [5, 10, 20, 50, 100, 200]}
  pca: {pca: 0.95}
  none: {}
classifiers:
  forest: {model: forest, trees: 1000}
  svm: {model: linear_svm}
comparisons:
  # Tables 3 to 5: the reductions. The first pipeline is the headline.
  - features: [all, mutual_information, pearson]
    selectors: [mrmr_pca, mrmr, pca]
  # Table 2: each family alone.
  - selectors: [none]
split: {scheme: leave_one_trial_out, inner_folds: 3}
published:
  source: Liu et al. 2018, Table 3
  dataset: deap
  figures:
    - {what: "valence, mRMR then PCA, forest (on test)", accuracy: 0.772}
    - {what: "valence, mRMR then PCA, SVM (on test)", accuracy: 0.761}
    - {what: "arousal, mRMR then PCA, forest (on test)", accuracy: 0.743}
    - {what: "arousal, mRMR then PCA, SVM (on test)", accuracy: 0.724}
small:
  classifiers.forest.trees: 100
