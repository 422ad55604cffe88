"""The loggers of the `logger` config group."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pytorch_lightning.loggers import CSVLogger, Logger, MLFlowLogger, TensorBoardLogger, WandbLogger
from torch.utils.tensorboard.summary import hparams

from cslearn.runtime.config_files import missing_extra
from cslearn.runtime.errors import CslearnError
from cslearn.training.instantiate import instantiate, members, target_of

TEST_SCORES = ("prdn", "bits_per_sample", "cr", "snr")


def build_loggers(config: Any, run_dir: Path) -> list[Logger]:
    loggers = []
    for key, member in members("logger", config).items():
        offered: dict[str, Any] = {"save_dir": str(run_dir)}
        target = target_of(key, member)
        if not (isinstance(target, type) and issubclass(target, Logger)):
            raise CslearnError(f"{key} names {member['_target_']}, which is no Logger of pytorch_lightning.")
        if issubclass(target, TensorBoardLogger):
            offered |= {"name": "", "version": "", "default_hp_metric": False}
        elif issubclass(target, MLFlowLogger):
            store = {"tracking_uri": f"sqlite:///{run_dir.resolve() / 'mlflow.db'}", "run_name": run_dir.name}
            offered |= store if not member.get("tracking_uri") else {"run_name": run_dir.name}
        elif issubclass(target, WandbLogger):
            offered["name"] = run_dir.name
        loggers.append(instantiate(key, member, **offered))
    return loggers


def log_settings(loggers: Sequence[Logger], config: Mapping[str, Any], monitor: str) -> None:
    """Log the hyperparameters, and tell TensorBoard which scores to show beside them."""
    settings = {key: value for key, value in config["model"].items() if key != "module"}
    settings |= {"seed": config["seed"], "data": config["data"]["name"], "weights": config.get("weights")}
    for group in ("optimizer", "scheduler", "loss", "augment"):
        settings |= {f"{group}.{key}": value for key, value in (config.get(group) or {}).items()}
    settings = {
        key: value if isinstance(value, int | float) else str(value) for key, value in settings.items()
    }
    for logger in loggers:
        try:
            if isinstance(logger, TensorBoardLogger):  # its own method would log a made-up first score
                scores = dict.fromkeys([monitor, *(f"test/{name}" for name in TEST_SCORES)], 0)
                for summary in hparams(settings, scores):
                    logger.experiment.file_writer.add_summary(summary)
            else:
                logger.log_hyperparams(settings)
        except Exception as error:  # the first call opens its store or reaches its server
            reason = " ".join(str(error).split())[:300]
            absent = missing_extra("logger", reason) if isinstance(error, ImportError) else None
            raise absent or CslearnError(f"The {type(logger).__name__} cannot start: {reason}") from error


def finish(loggers: Sequence[Logger], scores: Mapping[str, float], step: int, *, spawned: bool) -> None:
    """Log the last scores, and close each logger so that the next job of a sweep is a run of its own."""
    for logger in loggers:
        if spawned and isinstance(
            logger, CSVLogger
        ):  # a worker wrote columns that this copy knows nothing of
            logger = CSVLogger(logger.save_dir, logger.name)
        logger.log_metrics(dict(scores), step)
        logger.finalize("success")
        if isinstance(logger, WandbLogger):
            logger.experiment.finish()
