description: Ackermann et al. 2016. Anger, surprise or other from 14 channels, all subjects pooled.
data:
  simulate:
    subjects: 4
    trials: 40
    seconds: 10
    ch_names: &emotiv [AF3, F7, F3, FC5, T7, P7, O1, O2, P8, T8, FC6, F4, F8, AF4]
targets:
  anger_surprise:
    rules:
      anger: {valence: low, arousal: high, dominance: high}
      surprise: {arousal: high, dominance: low}
    otherwise: other
    optional: true
preprocess:
  - pick: {channels: *emotiv}
features: ackermann2016
feature_sets:
  all: "*"
  without_gamma: {exclude: "*.gamma.*"}
  without_stft_minima: {exclude: band_power.min.*}
  without_hilbert_huang: {exclude: hilbert_huang.*}
scale: minmax
selectors:
  mrmr: {method: mrmr, levels: 20, k: [5, 10, 30, 50, 100, 200, 300, 600, 900]}
classifiers:
  svm: {model: rbf_svm, class_weight: {anger: 7.7, surprise: 4.2, other: 1.01}}
  forest: {model: forest, trees: 500, class_weight: {anger: 38, surprise: 7, other: 1}}
split: {scheme: pooled_kfold, folds: 10, inner_folds: 3}
usage: {resamples: 10, fraction: 0.9, top: [50, 10, 30, 100, 200, 300, 600, 900]}
small:
  split.folds: 5
  classifiers.forest.trees: 100
  selectors.mrmr.k: [5, 30, 100, 300]
