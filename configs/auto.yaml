description: Several views of the EEG, weighed inside each training fold, under the strictest split that the data allows.
data:
  simulate: {subjects: 6, trials: 20, seconds: 4, ch_names: [Fp1, Fp2, F3, F4, C3, C4, O1, O2], classes: [calm, tense]}
adapt_features: true
features:
  - band_power: {label: power, log: true, overlap: 0.5}
  - band_power: {label: bins, log: true, overlap: 0.5, bands: [1, 45], bin_width: 1}
  - tangent_space: {label: broad, filter: [delta, theta, alpha, beta, gamma]}
  - tangent_space:
      label: narrow
      filter: [[4, 8], [8, 12], [12, 16], [16, 20], [20, 24], [24, 28], [28, 32], [32, 36], [36, 40], [40, 44]]
  # The catalogue holds no count or energy that grows with the length of a trial.
  - statistics: {kinds: [std, diff1, diff1_norm, diff2_norm, skewness, kurtosis]}
  - hjorth
  - higuchi
  - hoc: {window: 1}
  - permutation_entropy
  - spectral_entropy
  - aperiodic
  - peak_frequency: {kinds: [centroid]}
  - band_power: {label: relative, relative: true, overlap: 0.5}
  - tangent_space: {label: evoked, evoked: 1, filter: [1, 20]}
  - erp_means
feature_sets:
  power: power.*
  spectrum: bins.*
  tangent_broad: {include: broad.*, scale: none}
  tangent_narrow: {include: narrow.*, scale: none}
  catalogue: {exclude: [bins.*, broad.*, narrow.*, evoked.*, erp_means.*]}
  tangent_evoked: {include: evoked.*, scale: none}
  waveform: erp_means.*
classifiers:
  logistic: {model: logistic, class_weight: balanced}
  forest: {model: forest, trees: 200, class_weight: balanced}
comparisons:
  - {features: [power, spectrum, tangent_broad, tangent_narrow, tangent_evoked, waveform], classifiers: [logistic]}
  - {features: [catalogue], classifiers: [forest]}
combine: stack
split: {scheme: auto, metric: balanced_accuracy}
