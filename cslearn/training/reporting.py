"""Keeping Lightning's chatter out of a run's output, and its faults to a line or two."""

import logging
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pytorch_lightning.utilities.exceptions import MisconfigurationException
from pytorch_lightning.utilities.warnings import PossibleUserWarning
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from cslearn.runtime.errors import CslearnError
from cslearn.runtime.resources import conf_folders
from cslearn.training.run_folder import CHECKPOINT


def config_dir_flags() -> str:
    """Return what a suggested command needs to find the user's config folders again."""
    return "".join(f" --config-dir {shlex.quote(str(folder))}" for folder in conf_folders()[1:])


@contextmanager
def reported_plainly(run_dir: Path) -> Iterator[None]:
    """Turn an interruption, and the faults of spawned workers, into errors of a line or two."""
    try:
        yield
    except (SystemExit, ProcessExitedException) as error:
        again = f"Go on with: cslearn train resume={shlex.quote(str(run_dir))}{config_dir_flags()}"
        remedy = again if (run_dir / CHECKPOINT).is_file() else "No epoch had ended, so start it again."
        raise CslearnError(f"Training was interrupted. {remedy}") from error
    except MisconfigurationException as error:
        raise CslearnError(f"Lightning refuses these settings: {' '.join(str(error).split())}") from error
    except ProcessRaisedException as error:
        _, found, message = str(error).rpartition(f"{CslearnError.__name__}: ")
        if not found:
            raise
        raise CslearnError(message.strip()) from error


@contextmanager
def quiet_lightning() -> Iterator[None]:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", ".*LeafSpec.*")
        warnings.filterwarnings("ignore", ".*configure_optimizers` returned `None`.*")
        warnings.filterwarnings("ignore", ".*training_step` returned `None`.*")
        yield
