# The published comparison on real tables: `make paper PRESET=stages/tables.yaml`.
# docs/data.md says where the files in inputs/wide and inputs/shift come from.
seed: 4  # No rule was set on it.
experiments: [tables, wide, shift]
methods: [sdrht, kernel, kde, conic, wdro, huber, kl, mmd, moments, fdro, gmm, lr, svm, mlp, trees]
latents: []
study.shift.trials: 0
moons: null
experiment.tables.sampling.trials: 10

experiment.wide:
  data:
    kind: suite
    tables:
      arcene: {kind: table, source: inputs/wide/arcene.csv.gz, label: label}
      colon: {kind: table, source: inputs/wide/colon.csv.gz, label: label}
      isolet_voicing: {kind: table, source: inputs/wide/isolet_voicing.csv.gz, label: label}
      leukemia: {kind: table, source: inputs/wide/leukemia.csv.gz, label: label}
      prostate: {kind: table, source: inputs/wide/prostate.csv.gz, label: label}
  sampling:
    trials: 10
    test_size: 300
    settings: {n10: {n: 10}, n30: {n: 30}, n200: {n: 200}}

experiment.shift:
  data:
    kind: suite
    tables:
      elec2_t1: {kind: table, source: inputs/shift/elec2.csv.gz, label: label, domain: domain, train_on: t1}
      gas_drift_batch1: {kind: table, source: inputs/shift/gas_drift.csv.gz, label: label, domain: domain, train_on: batch1}
      gas_drift_batch2: {kind: table, source: inputs/shift/gas_drift.csv.gz, label: label, domain: domain, train_on: batch2}
      gas_drift_45_batch2: {kind: table, source: inputs/shift/gas_drift_45.csv.gz, label: label, domain: domain, train_on: batch2}
      gas_drift_45_batch3: {kind: table, source: inputs/shift/gas_drift_45.csv.gz, label: label, domain: domain, train_on: batch3}
      mnist_usps_mnist: {kind: table, source: inputs/shift/mnist_usps.csv.gz, label: label, domain: domain, train_on: mnist}
      mnist_usps_usps: {kind: table, source: inputs/shift/mnist_usps.csv.gz, label: label, domain: domain, train_on: usps}
      office_caltech_surf_amazon: {kind: table, source: inputs/shift/office_caltech_surf.csv.gz, label: label, domain: domain, train_on: amazon}
      office_caltech_surf_webcam: {kind: table, source: inputs/shift/office_caltech_surf.csv.gz, label: label, domain: domain, train_on: webcam}
      weather_t0: {kind: table, source: inputs/shift/weather.csv.gz, label: label, domain: domain, train_on: t0}
      wine_colour_red: {kind: table, source: inputs/shift/wine_colour.csv.gz, label: label, domain: domain, train_on: red}
      wine_colour_white: {kind: table, source: inputs/shift/wine_colour.csv.gz, label: label, domain: domain, train_on: white}
  sampling:
    trials: 5
    test_size: 500
    settings: {n30: {n: 30}}

# The networks keep the values that they have on the packaged tables.
method.fdro.overrides.shift: {options: {preprocess: relevance}}
method.fdro.overrides.wide:
  options: {preprocess: relevance}
  settings: {n200: {options: {gamma: 0.2}}}
method.mlp.overrides.shift: {options: {preprocess: relevance, alpha: 0.3}}
method.mlp.overrides.wide:
  options: {preprocess: relevance, alpha: 0.3}
  settings: {n10: {options: {alpha: 0.1}}, n200: {options: {alpha: 0.5}}}
