# The default detector on the paper's data, with more trials and a seed that no rule was set on.
seed: 3
experiments: [gaussian, mnist, higgs]
methods: [sdrht, kernel, kde, gmm, svm]
latents: []
levels.trials: 0
scaling.trials: 0
moons.certified_lam: []
attack.trials: 0
study.shift.trials: 0
study.ablation.trials: 0

experiment.gaussian.sampling.trials: 60
experiment.mnist.sampling.trials: 60
experiment.higgs.sampling.settings: {n2000: {n: 2000}, n10000: {n: 10000}}
method.gmm.overrides.higgs: {skip: true}
method.svm.overrides.higgs: {skip: true}
