"""The Cortex-M builds under qemu, the figures on MIT-BIH, and the sources in the wheel."""

import importlib.util
import io
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import synthetic
from matplotlib import pyplot

from cslearn.export.c.project import export_c

ROOT = Path(__file__).parents[2]
ARM = ("arm-none-eabi-gcc", "qemu-system-arm")


@pytest.fixture
def script(monkeypatch):
    def script(name, *arguments):
        spec = importlib.util.spec_from_file_location(name, ROOT / "scripts" / f"{name}.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return module

    return script


def test_the_shipped_encoders_give_pythons_bytes_on_cortex_m_within_their_budgets(script, need, capsys):
    need(*ARM)
    assert script("check_firmware", "neural-sensor-ecg", "binarized-ecg", "elm-ecg").main() == 0
    assert capsys.readouterr().out.count("as Python's") == 6


def test_the_check_notices_other_bytes(script, need, codec, tmp_path):
    need(*ARM)
    firmware, source = export_c(codec, tmp_path), tmp_path / "cslearn_internal.h"
    source.write_text(source.read_text().replace("FIRST_LEVEL 32", "FIRST_LEVEL 16"))
    with pytest.raises(ValueError, match="differ from the Python reference"):
        script("check_firmware").check(tmp_path, firmware, "cortex-m4", "s", 1)


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0"])
def test_sensing_neither_multiplies_nor_calls_anything(model, need, tmp_path, cpu):
    need("arm-none-eabi-gcc")
    export_c(model("binarized-ecg"), tmp_path)
    command = f"arm-none-eabi-gcc -mthumb -mcpu={cpu} -O2 -ffreestanding -S -o - cslearn_values.c"
    assembly = subprocess.check_output(command.split(), cwd=tmp_path, text=True)
    sensing = assembly.partition("cslearn_sense:")[2].partition(".size")[0]
    assert "\tadd" in sensing and not re.search(r"\t(\w*(mul|ml[as]|div)\w*|blx?)\t", sensing)


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
def test_the_binarized_models_meet_their_figures_on_the_test_splits(script, need, data_root, capsys):
    need("make", "gcc")
    script("measure_packets", "binarized-ecg", "binarized-ppg", "--seconds", 30).main()
    ecg, ppg = ([*map(float, line.split()[2:6])] for line in capsys.readouterr().out.splitlines()[1:])
    assert ecg[0] <= 2.2 and ecg[2] <= 4.0
    assert all(prdn <= 1.1 * float_prdn for _, _, prdn, float_prdn in (ecg, ppg))


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
def test_the_sensor_model_keeps_its_size_and_survives_loss_on_real_records(script, need, data_root, capsys):
    need("make", "gcc")
    script(
        "measure_frames", "neural-sensor-ecg", "--split", "validation", "--seconds", 120, "--loss", 0.05
    ).main()
    assert float(re.search(r"([\d.]+) bits", capsys.readouterr().out)[1]) < 0.6


def test_cmake_builds_the_encoder_and_checks_its_packets(need, codec, tmp_path):
    need("cmake", "ctest", "make")
    export_c(codec, tmp_path / "my firmware", prefix="ecg")
    steps = "cmake -S 'my firmware' -B build && cmake --build build && cd build && ctest --no-tests=error"
    subprocess.run(steps, shell=True, cwd=tmp_path, check=True, capture_output=True)


def test_the_live_receiver_draws_what_it_is_piped(model, tmp_path, monkeypatch):
    firmware = export_c(model("neural-sensor-ecg"), tmp_path, delay=1)
    stream = b"".join(firmware.packets(synthetic.ecg(2).samples))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(stream)))
    monkeypatch.setattr(sys, "argv", ["receive.py", "--speed", "0", "--save", "live.png"])
    runpy.run_path(str(tmp_path / "receive.py"), run_name="__main__")
    (line,) = pyplot.gca().lines
    np.testing.assert_allclose(line.get_ydata(), synthetic.ecg(2).physical(), atol=0.08)
    assert Path("live.png").stat().st_size
    pyplot.close()
