# Every method and study that needs no download: `make preset PRESET=stages/extended.yaml`.
experiments: [gaussian, mnist, tables]
methods: [sdrht, kernel, sdrht_dual, sdrht_hycnn, sdrht_icnn, kde, conic, wdro, huber, kl, mmd,
  moments, fdro, gmm, lr, svm, mlp, trees,
  adversarial, svm_threshold, gmm_paper, lr_paper, svm_paper, mlp_paper, truth]
experiment.gaussian.sampling.trials: 20
experiment.mnist.sampling.trials: 20
study.shift.trials: 4
study.sweep.trials: 8
study.ablation.trials: 20
study.heatmaps.trials: 3
levels.trials: 6
scaling.trials: 1
attack.trials: 5
attack.points: 15
moons.certified_lam: [1.0, 2.0, 5.0, 10.0, 20.0]
