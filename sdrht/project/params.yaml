# Edit this file, and run `dvc repro`. sdrht's docs/pipeline.md lists every key.
experiments: [gaussian]  # add own, once inputs/table.csv holds your table
methods: [sdrht, kernel, wdro, svm, forest]
latents: []
seed: 0
device: cpu

protocol:
  max_seconds: 900  # A method that takes longer in one trial is reported as not run.
  alpha: 0.05  # the level at which power is measured

experiment:
  gaussian:
    data: {kind: gaussian, separation: 0.4}
    sampling:
      trials: 8
      test_size: 1000  # This and n count the rows of one class.
      settings:
        d50: {n: 10, d: 50}
  own:
    data: {kind: table, source: inputs/table.csv, label: diagnosis}
    sampling:
      trials: 20
      test_size: 15
      settings:
        n20: {n: 20}

# `options` are an estimator's arguments, and those in `grid` are chosen by cross-validation.
# sdrht's own methods need no entry: docs/benchmark.md lists them. To change one, copy its entry
# here, as in `python -m stages.preset "method.svm.grid.C=[1,10]"`.
method:
  sdrht:
    estimator: SDRHT
    options: {reference: auto, lam: auto}
  forest:  # Your own method goes here, by its import path.
    estimator: sklearn.ensemble.RandomForestClassifier
    grid: {max_depth: [2, 8]}

# A study that is absent is off. These budgets are in the features' deviations.
attack:
  trials: 4
  points: 25  # test rows of each class
  targets:
    gaussian: {linf: [0.1, 0.2]}
    own: {linf: [0.1, 0.2]}

study:
  shift:  # Every method meets these threats.
    trials: 4
    noise: [0.5, 1.0]  # times the features' deviation
    mean_shift: [0.1, 0.25]  # of the way to the other class's mean
    outliers: [0.05, 0.15]  # of the test rows
    contamination: [0.2]  # of the training labels

report:
  against: sdrht  # the method that differences are taken against

run:
  workers: auto  # one for each core
