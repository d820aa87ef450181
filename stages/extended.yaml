# Every method and study that needs no download: `make preset PRESET=stages/extended.yaml`.
experiments: [gaussian, mnist, tables]
methods: [sdrht, kernel, sdrht_dual, sdrht_hycnn, sdrht_icnn, kde, conic, wdro, huber, kl, mmd,
  moments, fdro, gmm, lr, svm, mlp, trees, adversarial, svm_threshold, wdro_paper, fdro_paper,
  gmm_paper, lr_paper, svm_paper, mlp_paper, truth]
latents: [digits]
experiment.gaussian.sampling.settings.d50_unmirrored: {n: 10, d: 50, mirrored: false}
experiment.gaussian.sampling.trials: 20
experiment.mnist.sampling.trials: 20
study.sweep.trials: 8
study.ablation.trials: 20
study.heatmaps.trials: 3
levels.trials: 6
scaling.trials: 1
study.shift.trials: 10
attack.targets.gaussian.spsa: {linf: [0.2]}
attack.targets.mnist.spsa: {linf: [0.2]}
attack.targets.gaussian.l2: [0.5, 1.5]
attack.targets.mnist.l2: [1.0, 2.0]
moons.certified_lam: [1.0, 2.0, 5.0, 10.0, 20.0]
