# Fit time against the rows, up to the paper's largest size: `make preset PRESET=stages/scaling.yaml`.
experiments: [gaussian]
methods: [sdrht, sdrht_hycnn, conic, wdro]
latents: []
levels.trials: 0
moons.certified_lam: []
attack.trials: 0
study.shift.trials: 0
study.ablation.trials: 0
study.heatmaps.trials: 0
experiment.gaussian.sampling.trials: 2

scaling.trials: 3
scaling.sizes: [10, 20, 40, 80, 160, 320, 1000, 3000, 10000]
