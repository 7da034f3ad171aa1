#!/usr/bin/env python3
"""Trains a small PyTorch network on handwritten digits at four nodes that each see mostly their own digits.

usage: digits.py optdigits.tra optdigits.tes

The files are UCI's Optical Recognition of Handwritten Digits (Alpaydin and Kaynak).
"""

import sys

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import meshfit

NODES, OWN_SHARE = 4, 0.9  # of a digit's rows go to one node
DECAY, ITERATIONS = 1e-4, 300


def read(path: str) -> tuple[torch.Tensor, torch.Tensor]:
    rows = torch.from_numpy(np.loadtxt(path, delimiter=","))
    return rows[:, :-1] / 16, rows[:, -1].long()


def new_network() -> torch.nn.Module:
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(64, 32), torch.nn.Tanh(), torch.nn.Linear(32, 10)).double()


def share_of(network: torch.nn.Module, images: torch.Tensor, digits: torch.Tensor, all_rows: int) -> meshfit.Function:
    """One node's part of the mean loss, as a function of all the weights."""

    def f(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        vector_to_parameters(torch.from_numpy(x), network.parameters())
        loss = torch.nn.functional.cross_entropy(network(images), digits, reduction="sum") / all_rows
        gradients = torch.autograd.grad(loss, list(network.parameters()))
        return loss.item(), parameters_to_vector(gradients).numpy()

    return f


def train_apart(images: torch.Tensor, digits: torch.Tensor) -> torch.nn.Module:
    random = np.random.default_rng(0)
    owners = np.where(random.random(len(digits)) < OWN_SHARE, digits.numpy() % NODES, random.integers(NODES, size=len(digits)))
    network = new_network()
    shares = []
    for node in range(NODES):
        print(f"node {node} has these of each digit: {np.bincount(digits[owners == node], minlength=10)}")
        shares.append(share_of(network, images[owners == node], digits[owners == node], len(digits)))
    x0 = parameters_to_vector(network.parameters()).detach().numpy()
    result = meshfit.minimize(shares, x0, simulate=False, l2=DECAY, iterations=ITERATIONS, trace=False)
    print(f"{result.rounds} rounds, {result.bytes / 1e6:.1f} MB in all, for {x0.size} weights")
    vector_to_parameters(torch.from_numpy(result.x), network.parameters())
    return network


def train_pooled(images: torch.Tensor, digits: torch.Tensor) -> torch.nn.Module:
    network = new_network()
    optimizer = torch.optim.LBFGS(network.parameters(), max_iter=ITERATIONS, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        value = torch.nn.functional.cross_entropy(network(images), digits) + DECAY / 2 * parameters_to_vector(network.parameters()).square().sum()
        value.backward()
        return value

    optimizer.step(loss)
    return network


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    torch.set_num_threads(1)
    training, (images, digits) = read(sys.argv[1]), read(sys.argv[2])
    for name, train in (("meshfit", train_apart), ("pooled", train_pooled)):
        right = train(*training)(images).argmax(dim=1) == digits
        print(f"{name} accuracy: {100 * right.double().mean():.2f}%")


if __name__ == "__main__":
    main()
