import numpy as np
import pytest
import quick
import torch
from sklearn.decomposition import PCA
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from cslearn.cli.hydra_app import compose
from cslearn.codecs.registry import build
from cslearn.data.sets import DataSet
from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.swt import DETAIL_MODES
from cslearn.methods.elm.module import adjustment_factors
from cslearn.methods.elm.network import ACTIVATIONS
from cslearn.training.run import build_module


def module_and_data(method, *more):
    config = compose("train", quick.overrides(method, *more))
    module = build_module(config)
    return module, module.data_module(DataSet.from_config(config["data"]), 64, 0)


def test_pca_finds_scikit_learns_subspace():
    module, data = module_and_data("pca")
    windows = data.sample(500)
    windows = torch.cat([windows, -windows])  # scikit-learn takes out each position's mean
    module.solve(module.gram(Batch(windows, None)))
    wanted = PCA(8).fit((windows - windows.mean(1, keepdim=True)).double().numpy()).components_
    np.testing.assert_allclose(np.abs(module.network.axes[:8].numpy() @ wanted.T), np.eye(8), atol=1e-3)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_elm_from_summed_batches_equals_least_squares_on_them_all(activation):
    module, data = module_and_data("elm", f"model.activation={activation}", "model.drive=1")
    batches = list(data.train_dataloader())
    module.solve(sum(map(module.gram, batches)))
    windows = torch.cat([batch.windows for batch in batches])
    normalised, offset, scale = module.network.normalise(windows)
    hidden = np.c_[module.network.encode(normalised), np.ones(len(windows))] * scale.numpy()
    wanted = hidden @ np.linalg.lstsq(hidden, (windows - offset).numpy())[0]
    np.testing.assert_allclose(module.network(windows) - offset, wanted, atol=1e-3)


@pytest.mark.parametrize("activation", ["sigmoid", "sine", "rbf", "triangular"])
def test_refitting_brings_the_elm_from_random_to_near_pca(activation, tmp_path):
    best = quick.trained("pca", tmp_path / "pca").score
    random, refitted = (
        quick.trained(
            "elm", tmp_path / str(epochs), f"model.activation={activation}", f"model.epochs={epochs}"
        ).score
        for epochs in (1, 6)
    )
    assert refitted < min(1.25 * best, random)


def test_the_weight_adjustment_follows_the_papers_equations():
    factors = adjustment_factors(torch.tensor([[-1.0, 3.0], [1.0, 3.0]]), 0.98)
    torch.testing.assert_close(factors, torch.tensor([(0.98 + 0.99) / 2, 1.0]))


@pytest.mark.parametrize("layer", [0, 1])
def test_pretraining_moves_one_layer_alone(layer):
    module, data = module_and_data("sdae")
    module.pretraining_loss(data.train_dataloader().make(0), layer).backward()
    moved = {
        name.split(".")[0] for name, weight in module.network.named_parameters() if weight.grad is not None
    }
    assert moved == {["outer", "inner"][layer]}


def test_the_sdaes_units_are_sigmoids():
    layer = module_and_data("sdae", "model.drive=1")[0].network.outer
    inputs = torch.randn(5, 32)
    torch.testing.assert_close(layer(inputs), 4 * torch.sigmoid(inputs @ layer.weight.T + layer.bias) - 2)


@pytest.mark.parametrize("method", ["sdae", "binarized"])
def test_gradient_training_beats_pca(method, tmp_path):
    learned = quick.trained(method, tmp_path / method, "model.steps=100", "model.width=16", "model.stages=1")
    assert learned.score < 0.95 * quick.trained("pca", tmp_path / "pca").score


def test_the_sensing_matrix_learns_and_stays_plus_or_minus_one(tmp_path):
    first = module_and_data("binarized")[0].network.signs.numpy()
    signs = quick.trained("binarized", tmp_path, "model.sign_rate=100").weights.tensors["signs"]
    assert set(np.unique(signs)) == {-1, 1}
    assert (signs != first).any()


@pytest.mark.parametrize("method", ["sdae", "elm"])
def test_the_true_details_flatter_and_zeros_cost(method, tmp_path):
    scores = {
        mode: quick.trained(method, tmp_path / mode, f"model.details={mode}", "model.epochs=4").score
        for mode in DETAIL_MODES
    }
    assert scores["original"] < scores["predicted"] == scores["coded"] < scores["zero"]


def test_the_decoder_equals_an_inverse_swt_of_each_windows_bands(tmp_path):
    network = build(
        "elm", quick.trained("elm", tmp_path, "model.wavelet=db4", "model.level=3").weights
    ).network
    codes = torch.rand(5, 8)
    bands = torch.einsum("bc,cln->bln", codes, network.output[:-1]) + network.output[-1]
    torch.testing.assert_close(network.decode(codes), network.transform.inverse(bands), atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("method", quick.WINDOW_METHODS)
def test_mixed_precision_scores_as_full_precision_does(method, tmp_path):
    mixed = quick.trained(method, tmp_path / "mixed", "trainer.precision=bf16-mixed")
    assert mixed.score == pytest.approx(quick.trained(method, tmp_path / "full").score, rel=0.05)


class CpuWatch(TorchDispatchMode):
    """Notes each operation that takes or gives a CPU tensor. CUDA accepts CPU scalars, so those pass."""

    def __init__(self):
        super().__init__()
        self.strays, self.operations = [], 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        tensors = [leaf for leaf in tree_leaves((args, kwargs, result)) if isinstance(leaf, torch.Tensor)]
        self.operations += 1
        self.strays += [func for tensor in tensors if tensor.is_cpu and tensor.ndim]
        return result


@pytest.mark.parametrize(
    "asked",
    [
        *([method] for method in quick.WINDOW_METHODS),
        ["sdae", "experiment=sdae_paper"],
        ["elm", "experiment=elm_paper"],
        ["sdae", "loss=rate_distortion"],
        ["sdae", "loss=[mse,l1,slope,spectral]", "augment=[resample,gain,flip]"],
    ],
    ids=" ".join,
)
def test_no_step_leaves_a_tensor_on_the_cpu(asked):
    module, data = module_and_data(*asked)
    module.to("meta")
    batch = data.transfer_batch_to_device(data.train_dataloader().make(0), module.device, 0)
    with CpuWatch() as watch:
        if module.automatic_optimization:
            windows = module.augment(batch.windows)[:, :32] if module.augment else batch.windows
            batch = batch._replace(windows=windows)
            module.loss(batch).backward()
        else:
            module.solve(module.gram(batch))
        if asked[0] == "sdae":
            (module.pretraining_loss(batch, 0) + module.pretraining_loss(batch, 1)).backward()
        if asked[0] == "elm":
            module.refit_inputs()
        module.on_validation_start()
        module.on_validation_epoch_start()
        module.validation_step(batch, 0)
    assert watch.operations > 10
    assert watch.strays == []


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_cuda_scores_as_the_cpu_does(method, precision, tmp_path):
    cuda = quick.trained(
        method, tmp_path / "cuda", "trainer.accelerator=auto", f"trainer.precision={precision}"
    )
    assert cuda.module.trainer.strategy.root_device.type == "cuda"
    assert cuda.score == pytest.approx(quick.trained(method, tmp_path / "cpu").score, rel=0.1)
