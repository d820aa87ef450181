# `check` writes what DVC cannot see into data/watched: the libraries' versions, hashes of your own
# code and of the files that params.yaml names, and the sections that may be absent from it.
# A stage that reruns computes only the trials whose params, rows or code changed.
stages:
  check:
    cmd: python -m stages check
    always_changed: true
    outs: [data/watched]

  fetch:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages fetch ${key}
    deps: [
      sdrht/datasets, sdrht/tabular, sdrht/inference, sdrht/support, sdrht/pipeline/preparing.py,
      data/watched/libraries.json, "data/watched/experiment-${key}.json", inputs]
    params: ["experiment.${key}.data"]
    outs: ["data/raw/${key}.h5"]

  prepare:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages prepare ${key}
    deps: [
      sdrht/datasets, sdrht/tabular, sdrht/inference, sdrht/support, sdrht/pipeline/preparing.py,
      data/watched/libraries.json, "data/watched/experiment-${key}.json", "data/raw/${key}.h5",
      inputs]
    params: [seed, "experiment.${key}"]
    outs: ["data/prepared/${key}.h5"]

  ready:  # no training starts until every data set has proved large enough
    cmd: echo ready > data/ready
    deps: [data/prepared]
    outs: [data/ready]

  train:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages train ${key}
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/methods.json, data/ready, "data/prepared/${key}.h5"]
    params: [methods, method, protocol, device]
    outs: ["data/models/${key}", "data/results/train/${key}.parquet"]

  evaluate:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages evaluate ${key}
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/methods.json, "data/prepared/${key}.h5",
      "data/models/${key}", "data/results/train/${key}.parquet"]
    params: [methods, method, protocol, device]
    outs: ["data/results/evaluate/${key}.parquet"]

  attack:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages attack ${key}
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/methods.json, "data/prepared/${key}.h5",
      "data/models/${key}", "data/results/train/${key}.parquet", data/watched/attack.json]
    params: [methods, method, device]
    outs: ["data/results/attack/${key}.parquet", "data/attacked/${key}"]

  study:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages study ${key}
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/methods.json, "data/prepared/${key}.h5",
      "data/models/${key}", "data/results/train/${key}.parquet", data/watched/study.json]
    params: [methods, method, protocol, device]
    outs: ["data/results/study/${key}.parquet"]

  fetch_latent:
    matrix: {latent: "${latents}"}
    cmd: python -m stages fetch_latent ${key}
    deps: [
      sdrht/latent, sdrht/datasets, sdrht/support, sdrht/pipeline/latents.py,
      data/watched/libraries.json, "data/watched/latent-${key}.json", inputs]
    params: ["latent.${key}.source"]
    outs: ["data/latent/${key}/corpus.npz"]

  codec:
    matrix: {latent: "${latents}"}
    cmd: python -m stages codec ${key}
    deps: [
      sdrht/latent, sdrht/support, sdrht/component.py, sdrht/pipeline/latents.py,
      data/watched/libraries.json, "data/watched/latent-${key}.json", data/ready,
      "data/latent/${key}/corpus.npz"]
    params: ["latent.${key}.codec", seed, device]
    outs: ["data/latent/${key}/codec.npz"]

  trajectories:
    matrix: {latent: "${latents}"}
    cmd: python -m stages trajectories ${key}
    deps: [
      sdrht/latent, sdrht/robust, sdrht/reference, sdrht/flows, sdrht/inference, sdrht/support,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/pipeline/latents.py,
      data/watched/libraries.json, "data/latent/${key}"]
    params: ["latent.${key}.transport", seed, device]
    outs: ["data/results/trajectories/${key}.npz"]

  levels:
    cmd: python -m stages levels
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/levels.json, data/ready]
    params: [seed]
    outs: [data/results/levels.parquet]

  moons:
    cmd: python -m stages moons
    deps: [
      sdrht/robust, sdrht/reference, sdrht/flows, sdrht/inference, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py,
      data/watched/libraries.json, data/watched/moons.json, data/ready]
    params: [seed]
    outs: [data/results/moons.parquet, data/results/moons.npz]

  scaling:
    cmd: python -m stages scaling
    deps: [
      sdrht/datasets, sdrht/evaluation, sdrht/baselines, sdrht/dual, sdrht/kernel, sdrht/robust,
      sdrht/reference, sdrht/flows, sdrht/inference, sdrht/tabular, sdrht/support, sdrht/pipeline,
      sdrht/detector.py, sdrht/scoring.py, sdrht/component.py, sdrht/loading.py, sdrht/deadline.py,
      data/watched/libraries.json, data/watched/methods.json, data/watched/scaling.json, data/ready]
    params: [seed, methods, method]
    outs: [data/results/scaling.parquet]

  report:  # It also writes the page, the figures and the other tables, some of which show times.
    cmd: python -m stages report
    deps: [
      sdrht/report, sdrht/evaluation, sdrht/project,
      data/watched/libraries.json, data/watched/report.json, data/results]
    params: [params.yaml: null]
    metrics: [reports/metrics.json: {cache: false}]
    outs:
      - reports/summary.md: {cache: false}
      - reports/trials.csv: {cache: false}
      - reports/tables/leaderboard.csv: {cache: false}
      - reports/plots

plots:
  - error_by_batch_size:
      {template: stages/plot.json, x: m, y: {reports/plots/errors.csv: error}, y_label: error (%)}
  - accuracy_under_attack:
      {template: stages/plot.json, x: budget, y: {reports/plots/attacks.csv: accuracy}, y_label: accuracy (%)}
