import torch

from cslearn.training.soap import Soap


def fitted_error(optimizer_class):
    """Fit a linear map to inputs whose variances span a factor of ten thousand."""
    random = torch.Generator().manual_seed(0)
    turn = torch.linalg.qr(torch.randn(16, 16, generator=random))[0]
    mixing, truth = torch.logspace(0, -2, 16)[:, None] * turn, torch.randn(4, 16, generator=random)
    weights, bias = (torch.zeros(shape, requires_grad=True) for shape in ((4, 16), 4))
    optimizer = optimizer_class([weights, bias], lr=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 400)
    for _ in range(400):
        inputs = torch.randn(64, 16, generator=random) @ mixing
        optimizer.zero_grad()
        (inputs @ (weights - truth).T + bias).square().mean().backward()
        optimizer.step()
        schedule.step()
    return (weights - truth).norm().item()


def test_soap_fits_correlated_inputs_more_closely_than_adam():
    assert fitted_error(Soap) < 0.9 * fitted_error(torch.optim.Adam)
