"""Fit the network of the learned view. This module alone needs PyTorch."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cellseg.network.inputs import CHANNELS
from cellseg.training.scenes import Scene, random_crop

_WIDTHS = (16, 48, 64)  # channels on the grids of every 2nd, 4th and 8th point
_BATCH = 10
_RATE, _PLAIN_RATE, _DECAY, _MOMENTUM = 0.012, 0.004, 0.04, 0.93
_WARM_UP, _COOL_DOWN = 60, 0.7  # steps; and the last share of all steps, in which the rate falls
_LOSS_WEIGHTS = (1.0, 1.5, 2.0)  # foreground, depth, and the way to the middle
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class TrainableUNet(nn.Module):
    """`network.unet.UNet` with batch normalisation, which `folded` turns into its weights."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        shapes = {
            "down1a": (CHANNELS, fine, 3, 2),
            "down1b": (fine, fine, 3, 1),
            "down2a": (fine, middle, 3, 2),
            "down2b": (middle, middle, 3, 1),
            "down3a": (middle, coarse, 3, 2),
            "down3b": (coarse, coarse, 3, 1),
            "down3c": (coarse, coarse, 3, 1),
            "narrow2": (coarse, middle, 1, 1),
            "up2": (middle, middle, 3, 1),
            "narrow1": (middle, fine, 1, 1),
            "up1a": (fine, fine, 3, 1),
            "up1b": (fine, fine, 3, 1),
        }
        self.layers = nn.ModuleDict(
            {
                name: nn.Sequential(
                    nn.Conv2d(inputs, outputs, side, stride, side // 2, bias=False),
                    nn.BatchNorm2d(outputs, momentum=0.02),
                )
                for name, (inputs, outputs, side, stride) in shapes.items()
            }
        )
        self.head = nn.Conv2d(fine, 16, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        def through(values: Tensor, *names: str) -> Tensor:
            for name in names:
                values = self.layers[name](values).relu_()
            return values

        def doubled(values: Tensor, name: str) -> Tensor:
            return functional.interpolate(self.layers[name](values), scale_factor=2)

        fine = through(inputs, "down1a", "down1b")
        middle = through(fine, "down2a", "down2b")
        coarse = through(middle, "down3a", "down3b", "down3c")
        middle = through(middle + doubled(coarse, "narrow2"), "up2")
        fine = through(fine + doubled(middle, "narrow1"), "up1a", "up1b")
        return functional.pixel_shuffle(self.head(fine), 2)

    def folded(self) -> dict[str, np.ndarray]:
        """Each layer as (rows, columns, inputs, outputs), and its bias."""
        pairs = {
            name: nn.utils.fuse_conv_bn_eval(*layer.eval().children())
            for name, layer in self.layers.items()
        }
        weights = {}
        for name, layer in (pairs | {"head": self.head}).items():
            assert layer.bias is not None
            weights[name] = layer.weight.detach().permute(2, 3, 1, 0).half().numpy()
            weights[f"{name} bias"] = layer.bias.detach().numpy()
        return weights

    def save(self, path: Path) -> None:
        torch.save(self.state_dict(), path)


def new_unet(seed: int, saved: Path | None = None) -> TrainableUNet:
    torch.manual_seed(seed)
    unet = TrainableUNet()
    if saved:
        unet.load_state_dict(torch.load(saved, weights_only=True))
    return unet


def fit_unet(
    unet: TrainableUNet,
    scenes: Sequence[Scene],
    shares: np.ndarray | None,
    steps: int,
    seed: int,
    pace: float = 1.0,
) -> None:
    """Each scene comes up by its share. `pace` scales the rate, for a network that has learnt.

    The inner convolutions learn by Muon (Jordan et al. 2024), and all else by AdamW.
    """
    torch.set_num_threads(1)
    rng = np.random.default_rng(seed)
    unet.to(memory_format=torch.channels_last).train()
    inner = [one for one in unet.layers.parameters() if one.ndim == 4][1:]
    others = [one for one in unet.parameters() if all(one is not each for each in inner)]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0.0, fused=True)
    momenta = [torch.zeros_like(one) for one in inner]
    for step, rows in enumerate(rng.choice(len(scenes), (steps, _BATCH), p=shares), 1):
        crops = zip(*(random_crop(scenes[row], rng) for row in rows), strict=True)
        inputs, right = (torch.from_numpy(np.stack(each)) for each in crops)
        loss = _loss(unet(inputs.contiguous(memory_format=torch.channels_last)), right)
        unet.zero_grad()
        loss.backward()
        share = pace * min(step / _WARM_UP, 1, (1.001 - step / steps) / _COOL_DOWN)
        adam.param_groups[0]["lr"] = share * _PLAIN_RATE
        adam.step()
        _muon_step(inner, momenta, share * _RATE)


def _loss(found: Tensor, right: Tensor) -> Tensor:
    odds = functional.binary_cross_entropy_with_logits(found[:, :2], right[:, :2], reduction="none")
    way = (found[:, 2:] - right[:, 2:]).abs().sum(1) * right[:, 0]
    parts = odds[:, 0].mean(), odds[:, 1].mean(), way.mean() / 2
    return torch.stack(parts) @ torch.tensor(_LOSS_WEIGHTS)


@torch.no_grad()
def _muon_step(weights: Sequence[Tensor], momenta: Sequence[Tensor], rate: float) -> None:
    """Nesterov momentum, made nearly orthogonal. In float32: most CPUs are slow in bfloat16."""
    a, b, c = _NEWTON_SCHULZ
    for weight, momentum in zip(weights, momenta, strict=True):
        assert weight.grad is not None
        momentum.lerp_(weight.grad, 1 - _MOMENTUM)
        change = weight.grad.lerp(momentum, _MOMENTUM).reshape(len(weight), -1)
        change = change / (change.norm() + 1e-12)
        for _ in range(5):
            gram = change @ change.T
            change = a * change + (b * gram + c * gram @ gram) @ change
        weight.mul_(1 - rate * _DECAY).sub_(change.reshape(weight.shape), alpha=rate)
