import sys
import types

import numpy as np
import pytest
import torch

from sdrht.errors import InputError
from sdrht.latent.alae import AlaeDecoder
from sdrht.latent.codec import train_codec
from sdrht.latent.corpus import Corpus, split_in_thirds
from sdrht.latent.settings import AlaeCodec, Transport
from sdrht.latent.trajectories import draw_trajectories
from sdrht.report.trajectories import load, trajectory_figure

CPU = torch.device("cpu")
QUICK = Transport(epochs=2, epoch_steps=2, hidden=(4,), batch_size=8)
STAND_IN = """
import torch

class Generator(torch.nn.Module):
    def __init__(self, startf, maxf, layer_count, latent_size, channels):
        super().__init__()
        self.colour = torch.nn.Linear(latent_size, channels)

    def forward(self, styles, lod, blend, noise):
        assert styles.shape[1:] == (18, 512) and (lod, blend) == (8, 1)
        return self.colour(styles[:, -1])[..., None, None] + torch.randn(128, 128) / 100
"""
WEIGHTS = {"colour.weight": torch.eye(3, 512), "colour.bias": torch.zeros(3)}


@pytest.fixture
def checkout(tmp_path):
    (tmp_path / "net.py").write_text(STAND_IN)
    return tmp_path


def save(folder, weights=WEIGHTS, helper="tracker.RunningMeanTorch", **options):
    """Like ALAE's, the checkpoint pickles an object of a module that cannot be imported."""
    module, name = helper.split(".")
    kind = type(name, (), {"__module__": module})
    tracked = kind()
    tracked.values = [torch.ones(1), np.float64(2)]
    content = {"models": {"generator_s": weights}, "auxiliary": {"tracks": {"loss": tracked}}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, module, types.SimpleNamespace(**{name: kind}))
        torch.save(content, folder / "model.pth", **options)
    return folder / "model.pth"


@pytest.fixture
def data(tmp_path):
    labels = np.repeat([0, 1], 9)
    rows = np.random.default_rng(0).normal(labels[:, None], size=(18, 512)).astype(np.float32)
    names = ["$a^{", "_b$"]
    Corpus(rows, labels, split_in_thirds(labels), names, [[0, 1]], "z", "").save(tmp_path / "z")
    return tmp_path / "z"


@pytest.mark.parametrize("zipped", [False, True])
def test_both_checkpoint_formats_decode_with_shared_noise(checkout, zipped, monkeypatch):
    monkeypatch.setitem(sys.modules, "net", types)
    path = save(checkout, _use_new_zipfile_serialization=zipped)
    codes = np.zeros((2, 512))
    codes[:, :3] = -2, 0, 2
    first, second = AlaeDecoder(checkout, path, CPU).decode(codes)
    assert first.mean((0, 1)) == pytest.approx([0, 127.5, 255], abs=0.1)
    assert np.array_equal(first, second) and first[..., 1].std() > 0
    assert sys.modules["net"] is types and str(checkout) not in sys.path


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"colour.bias": torch.zeros(3)}}, "'colour.weight' .* is missing"),
        ({"weights": WEIGHTS | {"colour.bias": torch.zeros(4)}}, "has shape"),
        ({"weights": WEIGHTS | {"colour.bias": torch.zeros(3) / 0}}, "not finite"),
        ({"weights": None}, "holds no 'generator_s'"),
        ({"helper": "elsewhere.Thing"}, "asks to unpickle elsewhere.Thing"),
    ],
)
def test_unusable_checkpoints_are_refused(checkout, options, message):
    with pytest.raises(InputError, match=message):
        AlaeDecoder(checkout, save(checkout, **options), CPU)


def test_a_checkpoint_cannot_call_a_function(checkout):
    class MakesAFile:
        def __reduce__(self):
            return open, (str(checkout / "made"), "w")

    with pytest.raises(InputError, match="asks to unpickle"):
        AlaeDecoder(checkout, save(checkout, WEIGHTS | {"extra": MakesAFile()}), CPU)
    assert not (checkout / "made").exists()


def test_a_web_page_or_a_wrong_folder_is_named(checkout):
    (checkout / "page.pth").write_text("<html>Access denied</html>")
    with pytest.raises(InputError, match="is not a checkpoint"):
        AlaeDecoder(checkout, checkout / "page.pth", CPU)
    with pytest.raises(InputError, match=r"holds no net\.py"):
        AlaeDecoder(checkout / "other", save(checkout), CPU)


def test_numbers_are_the_same_with_and_without_a_decoder(checkout, data):
    results, codec, out = [], checkout / "codec", checkout / "out"
    for paths in ({}, {"checkout": str(checkout), "checkpoint": str(save(checkout))}):
        train_codec(data, AlaeCodec(**paths), 0, "cpu", codec)
        draw_trajectories(data, codec, QUICK, 0, "cpu", out)
        results.append(load(out))
    bare, decoded = results
    assert bare.pairs == decoded.pairs and bare.frames is None and decoded.no_pictures is None
    assert decoded.frames.shape == (1, 2, 1, 3, 96, 96, 3)
    figure = trajectory_figure(bare)
    figure.draw_without_rendering()
    assert "codec.checkpoint" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].texts] == ["$a^{ → _b$", "_b$ → $a^{"]

    save(checkout, WEIGHTS | {"colour.bias": torch.ones(3)})
    with pytest.raises(InputError, match="has changed"):
        draw_trajectories(data, codec, QUICK, 0, "cpu", out)
