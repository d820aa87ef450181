# The paper as it was run: its untuned baselines, each method's own rule, and the attack that we
# inferred from its tables. `make preset PRESET=stages/paper_protocol.yaml`
seed: 24  # No rule was set on it.
experiments: [gaussian, mnist, higgs]
methods: [sdrht_hycnn, sdrht_icnn, wdro_paper, fdro_paper, gmm_paper, lr_paper, svm_paper, mlp_paper,
  wdro_penalised, sdrht, sdrht_dual]
latents: []
experiment.gaussian.sampling.trials: 20
experiment.mnist.sampling.trials: 20
levels.trials: 0
scaling.trials: 0
moons.certified_lam: []
protocol.head_start: 0  # plain cross-validation
method.sdrht_icnn.skip: true
method.sdrht_icnn.overrides.gaussian.skip: false

attack.trials: 20
attack.points: 100
attack.transfer_from: [svm_paper, mlp_paper]
attack.targets.gaussian.spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.05, 0.1, 0.15, 0.2]}
attack.targets.mnist.spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.05, 0.1, 0.15, 0.2]}
attack.targets.higgs.spsa: {l2: [0.025, 0.05, 0.075, 0.1], linf: [0.025, 0.05, 0.075, 0.1]}
attack.targets.gaussian.l2: [0.1]
attack.targets.gaussian.linf: [0.2]
attack.targets.gaussian.fresh_probe: [sdrht_hycnn]
attack.targets.mnist.l2: [0.1]
attack.targets.mnist.linf: [0.2]
attack.targets.higgs.l2: [0.1]
attack.targets.higgs.linf: [0.1]

study.shift.trials: 0
study.ablation.trials: 20
study.ablation.changes:
  - {method: sdrht_hycnn, grid: {epsilon: [0.1, 1.0, 3.0, 10.0], lam: [1.0, 10.0]}}
study.heatmaps.trials: 5
study.heatmaps.axes:
  wdro_penalised: {lam: [0.8, 0.9, 1.0, 1.2, 2.0], bandwidth: [0.5, 2.0, 8.0]}
method.wdro_penalised:  # the form that the paper states, with λ in units that follow the data
  estimator: WDRO
  options: {relative: true, solver: auto, bandwidth: 2.0}
  overrides: {mnist: {skip: true}, higgs: {skip: true}}
