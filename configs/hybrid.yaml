description: Gated handcrafted features joined to a compact encoder of the signal, beside each alone.
extends: gated
classifiers:
  hybrid: {model: neural, gate: stochastic, encoder: compact, class_weight: balanced}
  gated: {model: neural, gate: stochastic, class_weight: balanced}
  encoder: {model: neural, handcrafted: false, encoder: compact, class_weight: balanced}
