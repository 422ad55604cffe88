import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import quick
import synthetic

import cslearn
import cslearn.training

ROOT = Path(__file__).parents[2]


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def modules_after(*command, **options):
    script = (
        "import sys; from cslearn.cli.main import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    )
    return set(python("-c", script, *command, **options).split())


@pytest.mark.parametrize("command", [["--help"], ["train", "--help"], ["export", "--help"], ["models"]])
def test_help_and_listings_import_no_torch(command):
    assert "torch" not in modules_after(*command)


def test_compressing_with_a_network_imports_neither_lightning_nor_hydra(tmp_path):
    cslearn.write(synthetic.recording(), tmp_path / "in.hea")
    modules = modules_after("compress", tmp_path / "in.hea", tmp_path / "out.csl", "--model", "sdae-ecg")
    modules |= modules_after("decompress", tmp_path / "out.csl", tmp_path / "out.npy")
    assert "torch" in modules
    assert not modules & {"pytorch_lightning", "hydra"}


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(r"^- `(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    homes = {name: home for home in (cslearn, cslearn.training) for name in home.__all__} | {"open": cslearn}
    assert sorted(listed) == sorted(homes)
    assert all(getattr(home, name).__doc__ for name, home in homes.items())


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_outside_the_checkout_trains_and_finds_its_models(source, tmp_path):
    copy, site = tmp_path / "copy", tmp_path / "site"
    for name in ("cslearn", "conf", "checkpoints", "scripts"):
        shutil.copytree(
            ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__", "machine_code")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        python("-m", "build", "--no-isolation", "--outdir", tmp_path, copy)  # by way of the source archive
        wanted = next(tmp_path.glob("*.whl"))
    else:
        for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm copy"):
            subprocess.run(["git", *step.split()], cwd=copy, check=True)
        wanted = f"git+{copy.as_uri()}"
    python(
        "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", site, wanted
    )
    shutil.rmtree(copy)
    sources = [file.relative_to(ROOT) for file in (ROOT / "cslearn/export/c/sources").rglob("*.[ch]")]
    assert sources and all((site / file).is_file() for file in sources)
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert python("-c", "from cslearn.runtime.resources import CONF; print(CONF)", **outside).startswith(
        str(site)
    )
    assert "sdae-ecg" in python(site / "bin/cslearn", "models", **outside)
    cslearn.write(synthetic.recording(synthetic.ecg(), synthetic.ppg()), tmp_path / "in.edf")
    fresh = outside | {"env": outside["env"] | {"CSLEARN_KERNELS": str(tmp_path / "kernels")}}
    modules = modules_after("compress", "in.edf", "out.csl", "--prdn", "5", **fresh)
    modules |= modules_after("decompress", "out.csl", "out.edf", **fresh)
    assert not modules & {"numba", "torch", "scipy", "pandas", "wfdb", "pywt", "multiprocessing"}
    assert "wavelet" in python(site / "bin/cslearn", "train", *quick.overrides("elm"), **outside)
