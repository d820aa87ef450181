# The paper's experiments, sizes and trial counts. `make paper` runs them on a copy of params.yaml.
# It leaves the data sources as they are.
seed: 100  # No rule was set on it.
experiments: [gaussian, mnist, higgs]
methods: [sdrht, kernel, sdrht_dual, sdrht_hycnn, sdrht_icnn, kde, conic, wdro, huber, kl, mmd,
  moments, fdro, gmm, lr, svm, mlp, trees, adversarial, svm_threshold, wdro_paper, fdro_paper,
  gmm_paper, lr_paper, svm_paper, mlp_paper, wdro_penalised, truth]
latents: [digits, ffhq]

experiment.gaussian.sampling.trials: 100
experiment.gaussian.sampling.settings:
  d4: {n: 10, d: 4}
  d10: {n: 10, d: 10}
  d30: {n: 10, d: 30}
  d50: {n: 10, d: 50}
  d70: {n: 10, d: 70}
  d100: {n: 10, d: 100}

experiment.mnist.sampling.trials: 100
experiment.mnist.sampling.test_size: 1000
experiment.mnist.sampling.settings:
  n10: {n: 10}
  n25: {n: 25}
  n50: {n: 50}

experiment.higgs.sampling.trials: 10
experiment.higgs.sampling.settings:
  n1000: {n: 1000}
  n2000: {n: 2000}
  n3000: {n: 3000}
  n4000: {n: 4000}
  n5000: {n: 5000}
  n6000: {n: 6000}
  n7000: {n: 7000}
  n8000: {n: 8000}
  n9000: {n: 9000}
  n10000: {n: 10000}

# The control, and the methods that are made for an attack, run in the attacked settings alone.
method.kde.skip: true
method.kde.overrides:
  gaussian: {settings: {d50: {skip: false}}}
  mnist: {settings: {n25: {skip: false}}}
  higgs: {settings: {n2000: {skip: false}}}
method.sdrht_dual.skip: true
method.sdrht_dual.overrides.gaussian.settings: {d50: {skip: false}}
method.sdrht_dual.overrides.mnist.settings: {n25: {skip: false}}
method.sdrht_dual.overrides.higgs: {settings: {n2000: {skip: false}}}
method.adversarial.skip: true
method.adversarial.overrides.gaussian.settings: {d50: {skip: false}}
method.adversarial.overrides.mnist.settings: {n25: {skip: false}}
method.adversarial.overrides.higgs: {settings: {n2000: {skip: false}}}
method.svm_threshold.overrides.mnist: {settings: {n25: {skip: false}}}
# So does the ICNN, beyond the Gaussian data on which the paper runs it.
method.sdrht_icnn.overrides.mnist.skip: true
method.sdrht_icnn.overrides.mnist.settings: {n25: {skip: false}}
method.sdrht_icnn.overrides.higgs.skip: true
method.sdrht_icnn.overrides.higgs.settings: {n2000: {skip: false}}
# The paper gave up on this linear program. `wdro` solves these sizes as a transport problem.
method.wdro_paper.overrides.higgs: {options: {solver: cvxpy}, max_rows: 1000}

attack.trials: 10  # twice the paper's, for a usable interval
attack.points: 100
# The first four budgets of each list are the paper's.
attack.targets.gaussian:
  setting: d50
  l2: [0.025, 0.05, 0.075, 0.1, 0.5, 1.5, 4.0]
  linf: [0.05, 0.1, 0.15, 0.2, 0.35, 0.7]
  spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.05, 0.1, 0.15, 0.2]}
  fresh_probe: [sdrht_hycnn]
attack.targets.mnist:
  setting: n25
  l2: [0.025, 0.05, 0.075, 0.1, 1.0, 2.0, 4.0]
  linf: [0.05, 0.1, 0.15, 0.2, 0.35]
  spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.05, 0.1, 0.15, 0.2]}
attack.targets.higgs:
  setting: n2000
  l2: [0.025, 0.05, 0.075, 0.1, 0.4, 1.5]
  linf: [0.025, 0.05, 0.075, 0.1, 0.2, 0.5]
  spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.025, 0.05, 0.075, 0.1]}

study.shift.trials: 10
study.shift.distance: 0.15
study.shift.lam: [0.01, 0.1, 1.0, 10.0]
study.shift.targets: {gaussian: d50, mnist: n25, higgs: n2000}
study.ablation.trials: 20
study.ablation.changes:
  - {method: kde, options: {reference: equal, scale: none, shrinkage: 1.0}}
  - {method: kde, options: {reference: equal, scale: none}}
  - {method: sdrht_hycnn, options: {steps: 0}}
  - {method: sdrht_hycnn, grid: {epsilon: [0.1, 1.0, 3.0, 10.0], lam: [1.0, 10.0]}}
  - {method: wdro, options: {radius: 0.0}}
study.ablation.targets: {gaussian: d50, mnist: n25, higgs: n2000}
study.heatmaps.trials: 20
study.heatmaps.targets: {gaussian: d100}
study.heatmaps.axes.wdro_penalised: {lam: [0.8, 0.9, 1.0, 1.2, 2.0], bandwidth: [0.5, 2.0, 8.0]}
method.wdro_penalised:  # the form that the paper states, with λ in units that follow the data
  estimator: WDRO
  options: {relative: true, solver: auto, bandwidth: 2.0}
  skip: true
  overrides: {gaussian: {settings: {d100: {skip: false}}}}

levels.trials: 20
scaling.trials: 3
scaling.sizes: [10, 20, 40, 80, 160, 320, 1000, 3000, 10000]
moons.steps: 300
moons.certified_lam: [1.0, 2.0, 5.0, 10.0, 20.0]
