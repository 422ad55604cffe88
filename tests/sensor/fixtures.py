"""Fixtures of the packets' tests, and of the C that sends them."""

import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
import quick
import synthetic

import cslearn
from cslearn.export.c.frame_reference import FrameFirmware
from cslearn.export.c.project import export_c
from cslearn.export.c.reference import Firmware
from cslearn.sensor.description import Signal
from cslearn.sensor.source import training_signal

HERE = Path(__file__).parent
SANITIZED = (
    "-O0 -std=c99 -Wall -Wextra -Wconversion -Wshadow -pedantic -Werror "
    "-fsanitize=address,undefined -fno-sanitize-recover=all"
)
# Besides the golden models: sizes that are no multiple of anything, and the settings that change the C.
TRAINED = {
    "binarized-odd": ("binarized", "data.window=45", "model.latent=11", "model.stages=1"),
    "sdae-db4": ("sdae", "data.window=44", "model.latent=9", "model.wavelet=db4", "model.threshold=0.98"),
    "sdae-zero": ("sdae", "model.details=zero", "model.drive=1.0"),
    "elm-hardlim": ("elm", "model.activation=hardlim", "model.level=3"),
    "elm-rbf": ("elm", "model.activation=rbf"),
}
CLASSICAL = {
    "omp": {"matrix": "bernoulli", "window": 32},
    "fista": {"matrix": "sparse", "window": 50, "basis": "dct", "seed": 7},
    "ksvd-ecg": {"matrix": "bernoulli"},
}


@pytest.fixture(scope="session")
def need():
    def need(*tools):
        for tool in tools:
            if not shutil.which(tool):
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")

    return need


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """Load a golden, classical or shipped model by name, or train a small one."""

    @cache
    def model(name):
        if name in TRAINED:
            run_dir = tmp_path_factory.mktemp(name)
            quick.trained(TRAINED[name][0], run_dir, *TRAINED[name][1:])
            return cslearn.load_model(run_dir)
        golden = HERE / "golden" / f"{name}.safetensors"
        return cslearn.load_model(golden if golden.exists() else name, **CLASSICAL.get(name, {}))

    return model


class Sensor:
    """An exported folder, compiled under the sanitizers."""

    def __init__(self, codec, folder, rate=None, **options):
        self.codec, self.folder = codec, folder
        self.firmware = export_c(
            codec, folder, {"rate": rate or 360} if rate or not training_signal(codec) else None, **options
        )
        self.dtype = "<i4" if options.get("bits", 16) > 16 else "<i2"
        self.window = self.firmware.window
        subprocess.run(["make", "-s", "-C", folder, f"CFLAGS={SANITIZED}"], check=True)

    def run(self, data, *arguments, program="encode"):
        # Leak detection needs ptrace, which containers often forbid; the encoder has no heap.
        quiet = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        command = [self.folder / program, *map(str, arguments)]
        return subprocess.run(command, input=data, capture_output=True, env=quiet, timeout=60)

    def encode(self, counts, *arguments):
        done = self.run(counts.astype(self.dtype).tobytes(), *arguments)
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout

    def drive(self, counts, *steps):
        """Make the calls that `driver.c` describes."""
        if not (self.folder / "driver").exists():
            sources = [HERE.parent / "export/driver.c", *self.folder.glob("cslearn*.c")]
            subprocess.run(
                ["gcc", *SANITIZED.split(), "-I.", *sources, "-odriver"], cwd=self.folder, check=True
            )
        done = self.run(counts.astype("<i2").tobytes(), *steps, program="driver")
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout


@pytest.fixture(scope="session")
def sensor(model, need, tmp_path_factory):
    need("make", "gcc")
    return cache(lambda name, **options: Sensor(model(name), tmp_path_factory.mktemp("c"), **options))


@pytest.fixture(scope="session")
def codec(model):
    return model("binarized")


@pytest.fixture(scope="session")
def firmware(codec):
    """Windows of 32 samples, and a signal that only the description tells of."""
    return Firmware(codec, Signal(250, 1000, 12, "mV", "chest"))


@pytest.fixture(scope="session")
def counts():
    """150 windows and 7 samples."""
    return synthetic.ecg(14).samples[: 150 * 32 + 7]


@pytest.fixture(scope="session")
def framed(model):
    """Make the reference of a neural-sensor export, with frames of a second unless `delay` is given."""
    signal = Signal(360, 200, 1024, "mV", "MLII")
    return lambda target=None, **options: FrameFirmware(
        model("neural-sensor-ecg"), signal, target, **{"delay": 1, **options}
    )
