# The published comparison under attack: `make paper PRESET=stages/robust.yaml`.
seed: 5  # No rule was set on it.
experiments: [mnist, usps, higgs]
methods: [sdrht, kernel, sdrht_dual, sdrht_dual_l2, svm_threshold, adversarial, adversarial_l2]
latents: []
moons: null
study.shift.trials: 0

experiment.mnist.sampling.trials: 20
experiment.usps:
  data: {kind: digits, source: inputs/usps.npz, credit: "USPS: Hull (1994)"}
  sampling: {trials: 20, test_size: 500, standardise: false, settings: {n25: {n: 25}}}
method.sdrht_dual.overrides.usps: {options: {budget: 0.2, bounds: [0.0, 1.0]}}
method.adversarial.overrides.usps: {options: {budget: 0.2, bounds: [0.0, 1.0], steps: 100}}
method.svm_threshold.overrides.usps: {skip: false}
method.sdrht_dual_l2.overrides.usps: {skip: true}
method.sdrht_dual_l2.overrides.higgs: {skip: true}
method.adversarial_l2.overrides.usps: {skip: true}
method.adversarial_l2.overrides.higgs: {skip: true}

attack.trials: 20
attack.points: 100
attack.transfer_from: [adversarial, svm_threshold]
attack.targets:
  mnist: {l2: [1.0], linf: [0.2]}
  usps: {linf: [0.2]}
  higgs: {linf: [0.1]}
