# A stage reruns when its params, its data or its stamp change. `check` writes the stamps: each is a
# hash of the code that its stage imports, and of any value that DVC cannot be told of.
stages:
  check:
    cmd: python -m stages check
    deps: [params.yaml, sdrht, stages]
    outs: [data/stamps: {persist: true}]  # so that DVC never restores old stamps from its cache

  fetch:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages fetch ${key}
    deps: ["data/stamps/fetch-${key}", inputs]
    params: ["experiment.${key}.data"]
    outs: ["data/raw/${key}.h5"]

  prepare:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages prepare ${key}
    deps: ["data/stamps/prepare-${key}", "data/raw/${key}.h5"]
    params: [seed, "experiment.${key}"]
    outs: ["data/prepared/${key}.h5"]

  ready:  # no training starts until every data set has proved large enough
    cmd: python -m stages ready
    deps: [data/prepared]
    outs: [data/ready]

  train:
    matrix: {experiment: "${experiments}", method: "${methods}"}
    cmd: python -m stages train ${item.experiment} ${item.method}
    deps: ["data/stamps/train-${key}", data/ready, "data/prepared/${item.experiment}.h5"]
    params: ["method.${item.method}", protocol, device]
    outs: ["data/models/${item.experiment}/${item.method}"]

  evaluate:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages evaluate ${key}
    deps: ["data/stamps/evaluate-${key}", "data/prepared/${key}.h5", "data/models/${key}"]
    params: [methods]
    outs: ["data/results/evaluate/${key}.json"]

  attack:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages attack ${key}
    deps: ["data/stamps/attack-${key}", "data/prepared/${key}.h5", "data/models/${key}"]
    params: [methods, attack]
    outs: ["data/results/attack/${key}.json", "data/attacked/${key}"]

  study:
    matrix: {experiment: "${experiments}"}
    cmd: python -m stages study ${key}
    deps: ["data/stamps/study-${key}", data/ready, "data/prepared/${key}.h5"]
    params: [study, protocol, device]
    outs: ["data/results/study/${key}.json"]

  fetch_latent:
    matrix: {latent: "${latents}"}
    cmd: python -m stages fetch_latent ${key}
    deps: ["data/stamps/fetch_latent-${key}", inputs]
    params: ["latent.${key}.source"]
    outs: ["data/latent/${key}/corpus.npz"]

  codec:
    matrix: {latent: "${latents}"}
    cmd: python -m stages codec ${key}
    deps: ["data/stamps/codec-${key}", data/ready, "data/latent/${key}/corpus.npz"]
    params: ["latent.${key}.codec", seed, device]
    outs: ["data/latent/${key}/codec.npz"]

  trajectories:
    matrix: {latent: "${latents}"}
    cmd: python -m stages trajectories ${key}
    deps: ["data/stamps/trajectories-${key}", "data/latent/${key}"]
    params: ["latent.${key}.transport", seed, device]
    outs: ["data/results/trajectories/${key}.npz"]

  levels:
    cmd: python -m stages levels
    deps: [data/stamps/levels, data/ready]
    params: [seed]
    outs: [data/results/levels.json]

  moons:
    cmd: python -m stages moons
    deps: [data/stamps/moons, data/ready]
    params: [moons, seed]
    outs: [data/results/moons.npz]

  scaling:
    cmd: python -m stages scaling
    deps: [data/stamps/scaling, data/ready]
    params: [seed]
    outs: [data/results/scaling.json]

  report:
    cmd: python -m stages report
    deps: [data/stamps/report, data/results]
    params: [experiments, latents]
    metrics: [reports/metrics.json: {cache: false}]
    outs:
      - reports/index.html: {cache: false}
      - reports/summary.md: {cache: false}
      - reports/timings.json: {cache: false}
      - reports/trials.csv: {cache: false}
      - reports/tables: {cache: false}
      - reports/figures: {cache: false}
      - reports/plots: {cache: false}

plots:
  - error_by_batch_size:
      {template: stages/plot.json, x: m, y: {reports/plots/errors.csv: error}, y_label: error (%)}
  - accuracy_under_attack:
      {template: stages/plot.json, x: budget, y: {reports/plots/attacks.csv: accuracy}, y_label: accuracy (%)}
