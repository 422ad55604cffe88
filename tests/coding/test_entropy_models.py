import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from cslearn import CslearnError
from cslearn.training import ConditionalEntropyModel, FactorizedEntropyModel, Quantizer


def scrambled(model, seed, size):
    random = torch.Generator().manual_seed(seed)
    for parameter in model.parameters():
        parameter.data += size * torch.randn(parameter.shape, generator=random)
    return model


@given(
    st.integers(0, 99),
    st.integers(0, 5),
    st.integers(1, 9),
    st.sampled_from([0.1, 30, 1e9]),
    st.sampled_from([0, 1, 1e4]),
)
def test_any_symbols_come_back_under_any_weights(seed, rows, channels, spread, wildness):
    random = torch.Generator().manual_seed(seed)
    symbols, context = (
        (spread * torch.rand(rows, count, 3, generator=random) - spread / 2).long() for count in (channels, 2)
    )
    alone = scrambled(FactorizedEntropyModel(channels), seed, wildness)
    assert torch.equal(alone.decompress(alone.compress(symbols), symbols.shape), symbols)
    given_more = scrambled(ConditionalEntropyModel(channels, 2, groups=3), seed, wildness)
    assert torch.equal(
        given_more.decompress(given_more.compress(symbols, context), symbols.shape, context), symbols
    )


def test_trained_models_reach_the_entropy_and_write_the_bits_that_they_count():
    torch.manual_seed(0)
    loud = torch.randint(2, (1500, 1))
    symbols = (torch.randn(1500, 8) * (2 + 30 * loud)).round()
    entropy = math.log2(2 * math.pi * math.e) / 2 + 3  # of Gaussians of spread 2 and 32, half and half
    sizes = []
    for model, context in ((FactorizedEntropyModel(8), ()), (ConditionalEntropyModel(8, 1), (loud,))):
        optimiser = torch.optim.Adam(model.parameters(), 0.02 if context else 0.1)
        for _ in range(80):
            optimiser.zero_grad()
            model(symbols, *context).mean().backward()
            optimiser.step()
        sizes.append(8 * len(model.compress(symbols, *context)) / symbols.numel())
        assert sizes[-1] == pytest.approx(model.eval()(symbols, *context).mean().item(), rel=0.005)
    assert sizes[1] == pytest.approx(entropy, rel=0.03)
    assert sizes[0] > sizes[1] + 0.4


def test_stored_bytes_decode_for_good():
    model = ConditionalEntropyModel(4, groups=2, hidden=3)
    for parameter in model.parameters():
        parameter.data = (torch.arange(parameter.numel()) * 37 % 17 / 16 - 0.4).reshape(parameter.shape)
    symbols = torch.arange(12).reshape(3, 4) ** 2 % 11 - 5
    assert model.compress(symbols).hex() == "00bac500686567"


def test_the_quantiser_rounds_and_lets_gradients_through():
    quantizer, values = Quantizer(2, step=0.5), torch.tensor([[0.2, 1.3]], requires_grad=True)
    restored, noisy = quantizer(values)
    restored.sum().backward()
    torch.testing.assert_close((restored, values.grad), (torch.tensor([[0, 1.5]]), torch.ones(1, 2)))
    assert (noisy - 2 * values).abs().max() <= 0.5
    assert quantizer.quantize(values).tolist() == quantizer.eval()(values).symbols.tolist() == [[0, 3]]


def test_values_that_are_not_whole_are_refused():
    with pytest.raises(CslearnError, match="whole numbers"):
        FactorizedEntropyModel(1).compress(torch.tensor([[0.5]]))
