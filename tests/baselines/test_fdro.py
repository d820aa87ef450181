import numpy as np
import pytest
import torch
from sklearn.datasets import make_moons

from sdrht.baselines import FDRO
from sdrht.baselines.fdro.game import Game
from sdrht.errors import InputError
from sdrht.loading import from_bytes


@pytest.mark.parametrize(
    ("shape", "gamma"), [((3,), 0.1), ((3,), 1.0), ((1, 8, 8), 0.1), ((2, 5, 7), 1.0)]
)
def test_the_ascent_raises_the_loss_and_finds_the_proximal_point(shape, gamma):
    generator = torch.Generator().manual_seed(0)
    game = Game(shape, gamma, 0.005, 0.0, generator, torch.device("cpu"))
    batch = torch.randn(2, 8, int(np.prod(shape)), generator=generator)
    for _ in range(5):
        game.descend(batch)
    before = game.loss(batch)
    for step in range(150):
        game.maximiser.param_groups[0]["lr"] = 0.01 * (1 - step / 150)
        game.ascend(batch)
    move = game.displacement(batch).detach().requires_grad_()
    after = game.loss(batch + move)
    assert after - move.square().sum(2).mean() / (2 * gamma) > before
    # At a maximum, each row's move is gamma times the gradient of its own loss.
    wanted = gamma * 16 * torch.autograd.grad(after, move)[0]
    assert (move - wanted).norm() < 0.3 * wanted.norm()


def test_gamma_governs_the_displacement_and_the_classifier_answers_it():
    X, y = make_moons(60, noise=0.25, random_state=0)
    flexible = {"learning_rate": 0.03, "weight_decay": 0.1, "random_state": 0}
    models = [FDRO(gamma=gamma, **flexible).fit(X, y) for gamma in (0.001, 0.03, 1.0)]
    assert np.all(np.diff(np.log([model.displacement_ for model in models])) > 1)
    margins = [np.abs(model.decision_function(X)).mean() for model in models]
    assert margins[2] < margins[0] / 2
    assert models[0].score(*make_moons(500, noise=0.25, random_state=1)) > 0.88


@pytest.mark.parametrize("shape", [(8, 8), [9, 6], (3, 5, 7)])
def test_images_of_any_size_are_learned_by_convolutions_and_saved(shape):
    y = np.arange(80) % 2
    X = np.random.default_rng(0).normal(size=(80, np.prod(shape))) + y[:, None]
    model = FDRO(image_shape=shape, steps=20, random_state=0).fit(X[:40], y[:40])
    assert model.score(X[40:], y[40:]) > 0.9
    assert any(weight.ndim == 4 for weight in model.score_.parameters())
    restored = from_bytes(model.to("cpu").to_bytes())
    np.testing.assert_array_equal(restored.decision_function(X), model.decision_function(X))


@pytest.mark.parametrize("shape", [(3, 3), (4,), (-2, -2), (2.0, 2.0)])
def test_a_wrong_image_shape_is_refused(shape):
    with pytest.raises(InputError, match="image_shape"):
        FDRO(image_shape=shape).fit(np.eye(4), [0, 0, 1, 1])
