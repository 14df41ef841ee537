"""SOAP on least squares, whose best weights have a closed form."""

import torch

from spareflow.agents.ppo.soap import Soap


def correlated_problem():
    generator = torch.Generator().manual_seed(0)
    turn, _ = torch.linalg.qr(torch.randn(8, 8, generator=generator))
    inputs = torch.randn(4096, 8, generator=generator) * torch.logspace(0, -2, 8) @ turn + 1.0
    noise = 0.01 * torch.randn(4096, 3, generator=generator)
    return inputs, inputs @ torch.randn(8, 3, generator=generator) + noise


def error_of_weights(new_optimizer, steps=3000):
    inputs, targets = correlated_problem()
    best = torch.linalg.lstsq(torch.column_stack([inputs, torch.ones(4096)]).double(), targets.double())
    layer, generator = torch.nn.Linear(8, 3), torch.Generator().manual_seed(1)
    torch.nn.utils.vector_to_parameters(torch.zeros(27), layer.parameters())
    optimizer = new_optimizer(layer)
    for step in range(steps):
        rows = torch.randint(4096, (256,), generator=generator)
        optimizer.param_groups[0]["lr"] = 0.02 * (1 - step / steps)
        optimizer.zero_grad()
        (layer(inputs[rows]) - targets[rows]).square().mean().backward()
        optimizer.step()
    return (torch.column_stack([layer.weight, layer.bias]) - best.solution.T).abs().max().item()


def test_it_finds_the_weights_of_correlated_inputs_where_adam_stalls():
    assert error_of_weights(lambda layer: Soap([layer], 0.0)) < 0.05
    assert error_of_weights(lambda layer: torch.optim.Adam(layer.parameters())) > 0.2


def test_a_diverged_gradient_shows_in_the_weights_and_raises_nothing():
    layer = torch.nn.Linear(8, 3)
    optimizer = Soap([layer], 0.01)
    layer(torch.full((1, 8), torch.nan)).sum().backward()
    for _ in range(20):
        optimizer.step()
    assert layer.weight.isnan().all()
