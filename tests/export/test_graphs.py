from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import synthetic
import torch

import cslearn
from cslearn.export import graphs
from cslearn.export.codes import pack_codes

WINDOWS = synthetic.ecg().physical()[: 5 * 256].reshape(5, 256).astype(np.float32)
WINDOWS[4] = 0.25  # a flat line has no scale to divide by


def assert_no_source_paths(folder):
    for file in folder.iterdir():
        assert not any(
            str(Path(module.__file__).parent).encode() in file.read_bytes() for module in (cslearn, torch)
        )


@pytest.mark.parametrize("name", ["elm-ecg", "binarized-ecg"])
def test_onnx_graphs_chain_by_name_in_physical_units(name, run, tmp_path):
    assert run("export", name, "--format", "onnx", "--out", tmp_path)[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["decoder.onnx", "encoder.onnx"]
    encoder, decoder = (
        onnxruntime.InferenceSession(tmp_path / f"{half}.onnx") for half in ("encoder", "decoder")
    )
    (window,) = encoder.get_inputs()
    sent = dict(
        zip(
            [one.name for one in encoder.get_outputs()],
            encoder.run(None, {window.name: WINDOWS}),
            strict=True,
        )
    )
    (decoded,) = decoder.run(None, sent)
    assert window.shape == ["batch", 256]
    facts = decoder.get_modelmeta().custom_metadata_map
    assert (facts["name"], float(facts["rate"]), facts["unit"]) == (name, 360, "mV")
    assert facts["hash"] == cslearn.load_model(name).fingerprint.hex()
    assert {one.domain: one.version for one in onnx.load(tmp_path / "encoder.onnx").opset_import}[""] == 18
    assert sum(values.shape[1] for values in sent.values()) <= 64 + 2
    np.testing.assert_allclose(
        decoded, cslearn.load_model(name).network(torch.from_numpy(WINDOWS)), atol=1e-3
    )
    assert np.linalg.norm(decoded - WINDOWS) < 0.1 * np.linalg.norm(WINDOWS - WINDOWS.mean())
    assert_no_source_paths(tmp_path)


def test_pt2_programs_chain(run, tmp_path):
    name = "sdae-ecg"
    assert run("export", name, "--format", "pt2", "--out", tmp_path)[0] == 0
    encoder, decoder = (
        torch.export.load(tmp_path / f"{half}.pt2").module() for half in ("encoder", "decoder")
    )
    windows = torch.from_numpy(WINDOWS)
    torch.testing.assert_close(decoder(*encoder(windows)), cslearn.load_model(name).network(windows))
    assert_no_source_paths(tmp_path)
    assert "--force" in run("export", name, "--format", "pt2", "--out", tmp_path)[2]


@pytest.mark.parametrize("arguments", [["sdae-ecg", "--int8"], ["pca-ecg", "--step", 3]])
def test_integer_codes_go_into_a_file_that_decodes_as_the_graph_does(arguments, run, tmp_path):
    assert run("export", *arguments, "--integer-codes", "--format", "onnx", "--out", tmp_path)[0] == 0
    encoder, decoder = (
        onnxruntime.InferenceSession(tmp_path / f"{half}.onnx") for half in ("encoder", "decoder")
    )
    (codes,), facts = encoder.run(None, {"window": WINDOWS}), encoder.get_modelmeta().custom_metadata_map
    data = pack_codes(codes, facts, WINDOWS.size - 7)
    decoded = cslearn.decompress(data).to_array()[:, 0]
    assert codes.dtype == np.int32 and 8 * len(data) < 3 * WINDOWS.size
    assert np.linalg.norm(decoded - WINDOWS.ravel()[:-7]) < 0.06 * np.linalg.norm(WINDOWS - WINDOWS.mean())
    np.testing.assert_allclose(decoded, decoder.run(None, {"codes": codes})[0].ravel()[:-7], atol=0.03)
    stored = {one.data_type for one in onnx.load(tmp_path / "encoder.onnx").graph.initializer}
    assert (onnx.TensorProto.INT8 in stored) == ("--int8" in arguments)
    for wrong, said in (
        ((codes * 1.0, facts), "integers"),
        ((codes, facts, 9), "length"),
        ((codes, {}), "--integer-codes"),
    ):
        with pytest.raises(cslearn.CslearnError, match=said):
            pack_codes(*wrong)


@pytest.mark.parametrize(
    "flags", [["--step", 2], ["--gain", 2], ["--int8"], ["--max-error", 0], ["--integer-codes", "--step", 0]]
)
def test_a_flag_that_would_do_nothing_is_refused(flags, run, tmp_path):
    status, _, err = run("export", "pca-ecg", "--format", "pt2", "--out", tmp_path / "out", *flags)
    assert status == 1 and flags[-2 if len(flags) > 1 else 0] in err and not (tmp_path / "out").exists()


def test_a_graph_that_differs_from_torch_is_not_written(run, tmp_path, monkeypatch):
    save = graphs._save_pt2

    def save_wrongly(*arguments):
        loaded = save(*arguments)
        return lambda *tensors: [1.01 * output for output in loaded(*tensors)]

    monkeypatch.setattr(graphs, "_save_pt2", save_wrongly)
    status, _, err = run("export", "pca-ecg", "--format", "pt2", "--out", tmp_path)
    assert (status, "differs from torch" in err, list(tmp_path.iterdir())) == (1, True, [])


def test_a_model_without_a_network_names_those_that_export(run, tmp_path):
    status, _, err = run("export", "wavelet", "--format", "onnx", "--out", tmp_path)
    assert (status, "sdae-ecg" in err) == (1, True)
