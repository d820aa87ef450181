"""A small convolutional variational autoencoder (Kingma and Welling, 2014)."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim import Adam
from torch.optim.lr_scheduler import LambdaLR
from tqdm import trange

from sdrht.component import Component
from sdrht.errors import DivergenceError
from sdrht.latent.settings import VaeCodec
from sdrht.support.schedules import ramped_cosine

ROWS_AT_ONCE = 256
DENSE_UNITS = 128
RAMP_STEPS = 20


class Vae(Component):
    """For uint8 images of `shape` (height, width, channels)."""

    def __init__(self, shape: tuple[int, int, int], latents: int) -> None:
        super().__init__()
        self.shape, self.latents = shape, latents
        halvings = max(1, math.ceil(math.log2(max(shape[:2]) / 8)))
        widths = [shape[2], *(min(16 << level, 64) for level in range(halvings))]
        core = (widths[-1], *(math.ceil(side / 2**halvings) for side in shape[:2]))
        self.encoder, self.decoder = nn.Sequential(), nn.Sequential()
        for inputs, outputs in pairwise(widths):
            self.encoder.extend([nn.Conv2d(inputs, outputs, 3, 2, 1), nn.LeakyReLU(0.2)])
        self.encoder.extend([nn.Flatten(), *_dense(math.prod(core), 2 * latents)])
        self.decoder.extend([*_dense(latents, math.prod(core)), nn.Unflatten(1, core)])
        for inputs, outputs in pairwise(reversed(widths)):
            self.decoder.extend([nn.LeakyReLU(0.2), nn.ConvTranspose2d(inputs, outputs, 4, 2, 1)])

    def loss(self, images: np.ndarray, kl_weight: float) -> Tensor:
        """The negative evidence lower bound of a batch, with its KL term weighted."""
        pixels = self._pixels(images)
        mean, log_variance = self.encoder(pixels).chunk(2, 1)
        codes = mean + torch.randn(mean.shape).to(mean) * (log_variance / 2).exp()
        misfit = binary_cross_entropy_with_logits(self._logits(codes), pixels, reduction="sum")
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum() / 2
        return (misfit + kl_weight * divergence) / len(images)

    @torch.no_grad()
    def encode(self, images: np.ndarray) -> np.ndarray:
        """Each image's posterior mean."""
        parts = [self.encoder(self._pixels(part))[:, : self.latents] for part in _parts(images)]
        return torch.cat(parts).double().cpu().numpy()

    @torch.no_grad()
    def decode(self, codes: np.ndarray) -> np.ndarray:
        weight = next(self.parameters())
        logits = torch.cat([self._logits(torch.tensor(part).to(weight)) for part in _parts(codes)])
        return (255 * logits.sigmoid()).round().byte().permute(0, 2, 3, 1).cpu().numpy()

    def _pixels(self, images: np.ndarray) -> Tensor:
        return torch.tensor(images).to(next(self.parameters())).permute(0, 3, 1, 2) / 255

    def _logits(self, codes: Tensor) -> Tensor:
        images = codes
        for layer in self.decoder:
            images = layer(images)
            if isinstance(layer, nn.Unflatten):  # The steps after it are faster in this layout.
                images = images.contiguous(memory_format=torch.channels_last)
        return images[:, :, : self.shape[0], : self.shape[1]]


def train_vae(images: np.ndarray, settings: VaeCodec, seed: int, device: torch.device) -> Vae:
    """A fixed number of steps, so that the time does not grow with the number of images."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        height, width, channels = images.shape[1:]
        vae = Vae((height, width, channels), settings.latents).to(device)
        # Starting at the mean brightness spares the first steps a rush that kills latent units.
        brightness = torch.tensor(images.mean((0, 1, 2)) / 255)
        list(vae.parameters())[-1].data.copy_(brightness.logit(1e-3))
        vae.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        optimiser = Adam(vae.parameters(), settings.learning_rate, fused=True)
        schedule = LambdaLR(optimiser, lambda step: ramped_cosine(step, settings.steps, RAMP_STEPS))
        for step in trange(settings.steps, desc="VAE", disable=None):
            batch = images[torch.randint(len(images), (settings.batch_size,)).numpy()]
            loss = vae.loss(batch, settings.kl_weight)
            if not loss.isfinite():
                raise DivergenceError(
                    f"The VAE diverged at step {step}. Lower codec.learning_rate."
                )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
    vae.to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
    return vae.eval().requires_grad_(False)


def _dense(inputs: int, outputs: int) -> list[nn.Module]:
    return [nn.Linear(inputs, DENSE_UNITS), nn.LeakyReLU(0.2), nn.Linear(DENSE_UNITS, outputs)]


def _parts(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[start : start + ROWS_AT_ONCE] for start in range(0, len(rows), ROWS_AT_ONCE)]
