"""`released_paths.txt` lists what released configs and docs named. Add to it, and never take from it."""

import importlib
from pathlib import Path

import pytest

import cslearn
from cslearn.methods.sdae.codec import SdaeCodec
from cslearn.runtime.config_files import locate
from cslearn.runtime.old_names import MOVED

RELEASED = Path(__file__).with_name("released_paths.txt").read_text().split()


def test_every_released_path_still_names_its_class_or_function():
    assert [locate(path).__name__ for path in RELEASED] == [path.rpartition(".")[2] for path in RELEASED]


def test_an_old_name_gives_the_very_same_object():
    assert locate("cslearn.codecs.window.SdaeCodec") is SdaeCodec
    assert locate("cslearn.errors.CslearnError") is cslearn.CslearnError


def test_every_moved_module_imports():
    assert [importlib.import_module(f"cslearn.{old}").__name__[8:] for old in MOVED] == list(MOVED)


@pytest.mark.parametrize("name", ["cslearn.absent", "cslearn.codecs.beat.absent", "cslearn.errors.absent"])
def test_a_module_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(name)
