"""The last stage: train the potentials for each pair of classes, and measure where they lead."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.linear_model import LogisticRegression

from sdrht.latent.codec import NO_DECODER, Codec, load_codec
from sdrht.latent.corpus import CLASSIFIER, HELD_OUT, POTENTIALS, Corpus
from sdrht.latent.maps import chosen_map, follow
from sdrht.latent.result import Pair, Trajectories
from sdrht.latent.settings import Transport

MAX_CLASSIFIER_ROWS = 2000
MAX_HELD_OUT_ROWS = 500
MAX_FRAMES = 13
MAX_FRAME_SIDE = 96
Run = tuple[Pair, list[np.ndarray]]


@dataclass(frozen=True)
class _Inputs:
    """Loaded once for the pairs that run here. A worker gets the paths, and loads for each pair."""

    data: Path
    codec: Path
    device: str

    @cached_property
    def loaded(self) -> tuple[Corpus, Codec]:
        corpus = Corpus.load(self.data)
        return corpus, load_codec(self.codec, corpus, self.device)

    def __reduce__(self) -> tuple[type, tuple[Path, Path, str]]:
        return type(self), (self.data, self.codec, self.device)


def _in_turn(calls: Sequence[Callable[[], Run]]) -> list[Run]:
    return [call() for call in calls]


def draw_trajectories(
    data: Path,
    codec_path: Path,
    transport: Transport,
    seed: int,
    device: str,
    out: Path,
    run_all: Callable[[Sequence[Callable[[], Run]]], list[Run]] = _in_turn,
) -> None:
    """Write the file `out`, which `sdrht.report.trajectories.load` reads.

    `run_all` gets a call for each pair of classes, and returns their results in order.
    """
    inputs = _Inputs(data, codec_path, device)
    corpus, codec = inputs.loaded
    runs = run_all([partial(_run_pair, inputs, transport, seed, pair) for pair in corpus.pairs])
    epochs = np.unique(np.linspace(0, transport.epochs, MAX_FRAMES).round()).astype(int)
    frames = None
    if codec.decode is not None:
        count = min(transport.examples, *(min(pair.held_out_rows) for pair, _ in runs))
        codes = [[_examples(path[epochs], count) for path in paths] for _, paths in runs]
        frames = _frames(codec.decode, np.array(codes))
    Trajectories(
        pairs=[pair for pair, _ in runs],
        frames=frames,
        frame_epochs=epochs.tolist(),
        no_pictures=NO_DECODER if frames is None else None,
        transport={**transport.model_dump(), "map": chosen_map(transport)},
        source=corpus.source,
        credit=corpus.credit,
        rows=len(corpus.rows),
        sha256=corpus.digest(),
    ).save(out)


def _run_pair(inputs: _Inputs, transport: Transport, seed: int, labels: Sequence[int]) -> Run:
    corpus, codec = inputs.loaded

    def draw(part: int, count: int) -> list[np.ndarray]:
        random = np.random.default_rng([seed, *labels, part])
        chosen = [random.permutation(corpus.select(label, part))[:count] for label in labels]
        return [codec.encode(corpus.rows[indices]) for indices in chosen]

    def features(codes: np.ndarray) -> np.ndarray:
        # Judging pictures checks what a reader sees, but ALAE takes seconds for each one.
        if corpus.rows.ndim == 2 or codec.decode is None:
            return codes
        return codec.decode(codes).reshape(len(codes), -1) / np.float32(255)

    samples, held_out = draw(POTENTIALS, transport.n), draw(HELD_OUT, MAX_HELD_OUT_ROWS)
    known = draw(CLASSIFIER, MAX_CLASSIFIER_ROWS)
    classifier = LogisticRegression(class_weight="balanced", max_iter=1000)
    classifier.fit(features(np.concatenate(known)), np.repeat([0, 1], list(map(len, known))))
    model_seed = int(np.random.SeedSequence([seed, *labels]).generate_state(1)[0])
    model, paths = follow(samples, held_out, transport, model_seed, inputs.device)
    risk = model.history_["risk"]
    pair = Pair(
        names=[corpus.names[label] for label in labels],
        epsilon=float(model.epsilon_),
        lam=float(model.lam_[0]),
        training_rows=[len(codes) for codes in samples],
        held_out_rows=[len(codes) for codes in held_out],
        gap=float(np.linalg.norm(samples[0].mean(0) - samples[1].mean(0))),
        risk=[float(risk[0]), *risk.reshape(transport.epochs, -1).mean(1).tolist()],
        displacement=[np.linalg.norm(path - path[0], axis=2).mean(1).tolist() for path in paths],
        share=[
            [float(np.mean(classifier.predict(features(codes)) != k)) for codes in path]
            for k, path in enumerate(paths)
        ],
    )
    return pair, paths


def _examples(path: np.ndarray, count: int) -> np.ndarray:
    """The first of the shuffled rows that start in the half nearer their class's mean."""
    distance = np.linalg.norm(path[0] - path[0].mean(0), axis=1)
    chosen = np.argsort(distance > np.median(distance), kind="stable")[:count]
    return path[:, chosen].swapaxes(0, 1)


def _frames(decode: Callable[[np.ndarray], np.ndarray], codes: np.ndarray) -> np.ndarray:
    """One at a time, since a full-sized face takes 3 MB."""
    frames = []
    for code in codes.reshape(-1, 1, codes.shape[-1]):
        pixels = decode(code)[0]
        image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
        image.thumbnail((MAX_FRAME_SIDE, MAX_FRAME_SIDE), Image.Resampling.LANCZOS)
        frames.append(np.atleast_3d(np.asarray(image)))
    return np.reshape(frames, (*codes.shape[:-1], *frames[0].shape))
