import subprocess
import sys

import numpy as np
import pytest

from sdrht.errors import InputError
from sdrht.latent.codec import train_codec
from sdrht.latent.fetch import fetch_latent
from sdrht.latent.maps import follow, move
from sdrht.latent.settings import NpzSource, Transport, VaeCodec
from sdrht.latent.trajectories import draw_trajectories
from sdrht.report.trajectories import load, trajectory_figure

TRANSPORT = Transport(epochs=3, epoch_steps=10, hidden=(8,), batch_size=64, examples=2)
FILES = ("data.npz", "codec.npz", "result.npz")


def run_stages(folder, vae_steps):
    """Class 0 is bright in its upper half, and class 1 in its lower half."""
    labels = np.repeat([0, 1], 60)
    images = np.random.default_rng(0).uniform(0, 0.3, (120, 10, 7))
    images[:60, :5] += 0.7
    images[60:, 5:] += 0.7
    np.savez(folder / "own.npz", images=images, labels=labels)
    data, codec, result = (folder / name for name in FILES)
    fetch_latent(NpzSource(path=str(folder / "own.npz"), names=("$a^{", "b$")), data)
    train_codec(data, VaeCodec(latents=4, steps=vae_steps, batch_size=16), 0, "cpu", codec)
    draw_trajectories(data, codec, TRANSPORT, 0, "cpu", result)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("stages"), 200)


def test_pictures_and_numbers_cross_to_the_other_class(folder):
    result = load(folder / "result.npz")
    (pair,) = result.pairs
    assert result.frames.shape == (1, 2, 2, 4, 10, 7, 1)
    frames = result.frames[0].astype(float)
    upper_lead = (frames[..., :5, :, :] - frames[..., 5:, :, :]).mean((1, 3, 4, 5))
    assert np.sign(upper_lead[:, [0, -1]]).tolist() == [[1, -1], [-1, 1]]
    assert [[share[0], share[-1]] for share in pair.share] == [[0, 1], [0, 1]]
    assert pair.risk[-1] > pair.risk[0] + 0.5
    assert (result.source, result.rows, pair.training_rows) == ("own.npz", 120, [20, 20])


def test_every_stage_repeats_byte_for_byte(tmp_path_factory):
    first, second = (run_stages(tmp_path_factory.mktemp("again"), 5) for _ in range(2))
    for name in FILES:
        assert (first / name).read_bytes() == (second / name).read_bytes()


def test_the_figure_shows_each_epochs_numbers_and_literal_names(folder):
    result = load(folder / "result.npz")
    figure = trajectory_figure(result)
    figure.draw_without_rendering()  # The names are invalid as mathematics.
    texts = [text.get_text() for text in figure.axes[1].texts]
    pair = result.pairs[0]
    assert texts[0] == "b$ → $a^{"
    assert texts[1:9:2] == [f"{value:.2f}" for value in pair.displacement[1]]
    assert texts[2:9:2] == [f"{value:.0%}" for value in pair.share[1]]


def test_the_report_does_not_import_torch():
    code = "import sys, sdrht.report.trajectories; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_another_stages_file_is_refused(folder):
    with pytest.raises(InputError, match="holds no trajectories"):
        load(folder / "data.npz")


@pytest.fixture(scope="module")
def shifted():
    codes = np.random.default_rng(0).normal(size=(60, 6))
    return [codes, codes + 1.5]


def test_shifted_samples_meet_halfway_and_through_goes_the_whole_way(shifted):
    model, (path, _) = follow(shifted, shifted, Transport(hidden=(8,)), 0, "cpu")
    assert np.array_equal(path[0], shifted[0]) and len(path) == 7
    assert (path[-1] - path[0]).mean() == pytest.approx(1.5, abs=0.2)
    _, (own, _) = follow(shifted, shifted, Transport(hidden=(8,), map="own"), 0, "cpu")
    assert (own[-1] - own[0]).mean() == pytest.approx(0.75, abs=0.2)
    assert (move(model, path[0], 0, "other") - path[0]).mean() < 0
    through = move(model, path[0], 0, "through")
    assert model.transport(through, 1) == pytest.approx(model.transport(path[0], 0), abs=1e-4)


def test_the_papers_recipe_applies_the_other_map_with_its_settings(shifted):
    transport = Transport(recipe="paper", epochs=1, epoch_steps=2, lam=3)
    model, (path, _) = follow(shifted, shifted, transport, 0, "cpu")
    assert (model.start, model.penalty, model.epsilon_, model.lam) == ("paper", "paper", 0.1, 3)
    assert path[-1] == pytest.approx(model.transport(shifted[0], 1))
