"""Regenerate the tables and the plot of docs/neural.md. Every size is a count of real bytes.

    python scripts/measure_neural.py sizes         # short test recordings, beside `beat` and `wavelet`
    python scripts/measure_neural.py parts         # validation records, with one part left out at a time
    python scripts/measure_neural.py fine-tuning   # each validation patient's last five minutes
    python scripts/measure_neural.py scale         # trains each size, and draws docs/neural-scale.png

Whole records are on the leaderboard. Each file is decoded, and the script stops if it misses its target.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pytorch_lightning as pl
import torch
from matplotlib.figure import Figure
from measure_beat import bits_per_sample, mean_bits, recordings, row

import cslearn
from cslearn import Codec, Recording, Target, load_model
from cslearn.cli.hydra_app import compose
from cslearn.codecs.registry import build, model_card
from cslearn.methods.neural.inputs import GUIDES, MIXTURE
from cslearn.methods.neural.network import SIZES, NeuralNetwork
from cslearn.training import SignalDataModule, load_module
from cslearn.training.run import quiet_lightning, train

TARGET = Target(prdn=5)
DOCS = Path(__file__).parents[1] / "docs"
QUIET = ["trainer.enable_progress_bar=false", "logger=none"]


def sizes() -> None:
    sets = {
        "MIT-BIH strips": [one.cut(60, 10) for one in recordings("mitdb", "test", 70)],
        "LUDB, 12 leads": recordings("ludb", "test", None),
        "ECG-ID, every fifth": recordings("ecgid", "test", None)[::5],
        "BIDMC strips": [one.cut(60, 10) for one in recordings("bidmc", "test", 70)],
    }
    row("Test set", "`neural`", "`beat`", "`wavelet`", "Of `beat`", "Of `wavelet`", "Larger than `beat`")
    row(*["---"] * 7)
    for name, records in sets.items():
        ours, beat, wavelet = (
            np.array([bits_per_sample(codec, one, TARGET) for one in records])
            for codec in map(load_model, ("neural", "beat", "wavelet"))
        )
        means = [one.mean() for one in (ours, beat, wavelet)]
        shares = [f"{means[0] / other:.2f}" for other in means[1:]]
        row(name, *(f"{mean:.3f}" for mean in means), *shares, f"{np.sum(ours > beat)} of {len(ours)}")


def without_prediction(network: NeuralNetwork) -> None:
    for parameter in network.head[-1].parameters():
        parameter[MIXTURE:] = 0


def without_memory(network: NeuralNetwork) -> None:
    network.context[0].weight[:, [*range(GUIDES, GUIDES + 8), GUIDES + 10]] = 0
    network.head[0].weight[:, 9:13] = 0
    network.decoder[0].weight[:, [*range(1, 6), *range(61, 66)]] = 0
    for network_part, gates in (
        (network.head, slice(MIXTURE + 10, MIXTURE + 15)),
        (network.decoder, slice(1, 6)),
    ):
        for parameter in network_part[-1].parameters():
            parameter[gates] = 0


def without_decoder(network: NeuralNetwork) -> None:
    for parameter in network.decoder[-1].parameters():
        parameter[:] = 0


class KeepingOut(pl.Callback):
    def __init__(self, remove: Callable[[NeuralNetwork], None]) -> None:
        self.remove = torch.no_grad()(remove)

    def on_train_batch_end(self, trainer: pl.Trainer, module: pl.LightningModule, *_: object) -> None:
        self.remove(module.network)


def retrained(remove: Callable[[NeuralNetwork], None], epochs: int) -> Codec:
    """Take a part out of `neural-ecg`, and let the rest make up for it."""
    recipe = {
        "also": ["ludb"],
        "strips": 0.8,
        "altered": 0.5,
        "excerpts": 12,
        "steps": 120,
        "batch_size": 2048,
    }
    module, keeper = load_module("neural-ecg", optimizer="soap", **recipe), KeepingOut(remove)
    keeper.remove(module.network)
    if epochs:
        plain = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
        with quiet_lightning():
            trainer = pl.Trainer(
                max_epochs=epochs,
                limit_val_batches=0,
                callbacks=[keeper],
                enable_model_summary=False,
                **plain,
            )
            trainer.fit(module, SignalDataModule("mitdb", channels=None))
    return module.codec()


def validation_sets() -> dict[str, list[Recording]]:
    records = recordings("mitdb", "validation", None)
    return {
        "MIT-BIH, 90 s": [one.cut(60, 90) for one in records],
        "MIT-BIH strips": [one.cut(start, 10) for one in records for start in (60, 600)],
        "LUDB, 12 leads": recordings("ludb", "validation", None)[:2],
    }


def parts() -> None:
    sets = validation_sets()

    def measured(codec: Codec) -> np.ndarray:
        return np.array([mean_bits(codec, records, TARGET) for records in sets.values()])

    whole = measured(load_model("neural-ecg"))
    row("Left out", *sets)
    row(*["---"] * (len(sets) + 1))
    row("nothing (bits per sample)", *(f"{bits:.3f}" for bits in whole))
    codecs: dict[str, Callable[[], Codec]] = {
        "nothing, but retrained like the next two": lambda: retrained(lambda _: None, 2),
        "the encoder's prediction: a fixed wavelet": lambda: retrained(without_prediction, 2),
        "the memory": lambda: retrained(without_memory, 2),
        "the decoder": lambda: retrained(without_decoder, 0),
        "beats: templates and memory": lambda: load_model("neural-ecg", classes=0),
        "all training": lambda: load_module("neural").codec(),
    }
    for name, make in codecs.items():
        row(name, *(f"{change:+.1%}" for change in measured(make()) / whole - 1))


def trained(overrides: Sequence[str], folder: Path) -> Codec:
    return build("neural", train(compose("train", [*overrides, *QUIET]), folder, announce=False).weights)


def fine_tuning() -> None:
    savings = []
    row("Record", "Before", "After", "Saving")
    row(*["---"] * 4)
    for number, record in enumerate(recordings("mitdb", "validation", None), 1):
        with tempfile.TemporaryDirectory() as scratch:
            first, last = Path(scratch, "first.hea"), record.cut(record.duration - 300, 300)
            cslearn.write(record.cut(0, 1200), first)
            tuned = trained(["weights=neural-ecg", "data=files", f"data.path={first}"], Path(scratch, "run"))
        before, after = (bits_per_sample(codec, last, TARGET) for codec in (load_model("neural-ecg"), tuned))
        savings.append(1 - after / before)
        row(number, f"{before:.4f}", f"{after:.4f}", f"{savings[-1]:.1%}")
    row("mean", "", "", f"{np.mean(savings):.1%}")


def scale() -> None:
    """Train each size from nothing by the recipe of `neural-ecg`, cut short."""
    card, sets, points = model_card("neural-ecg"), validation_sets(), []
    del sets["LUDB, 12 leads"]
    beat = [mean_bits(load_model("beat"), records, TARGET) for records in sets.values()]

    def add(size: str, minutes: float, codec: Codec) -> None:
        parameters = sum(tensor.size for tensor in codec.weights.tensors.values())
        shares = [
            mean_bits(codec, records, TARGET) / bits
            for records, bits in zip(sets.values(), beat, strict=True)
        ]
        points.append(
            {
                "size": size,
                "parameters": parameters,
                "minutes": round(minutes, 2),
                "share": round(float(np.mean(shares)), 4),
            }
        )
        print(points[-1], flush=True)

    short = {"model.excerpts": 12, "model.steps": 100}
    recipe = [line for line in card["recipe"] if line.partition("=")[0] not in (*short, "model.epochs")]
    recipe += [*(f"{key}={value}" for key, value in short.items()), "trainer.limit_val_batches=0"]
    for size in SIZES:
        for epochs in (1, 3):
            started = time.process_time()
            with tempfile.TemporaryDirectory() as scratch:
                codec = trained([*recipe, f"model.size={size}", f"model.epochs={epochs}"], Path(scratch))
            add(size, (time.process_time() - started) / 60, codec)
    add("base", card["training_core_minutes"], load_model("neural-ecg"))
    (DOCS / "neural-scale.json").write_text(json.dumps(points, indent=1) + "\n", "utf-8")
    plot()


def plot() -> None:
    points = json.loads((DOCS / "neural-scale.json").read_text("utf-8"))
    figure = Figure((8, 3.2), layout="constrained")
    by_time, by_size = figure.subplots(1, 2, sharey=True)
    for size in SIZES:
        minutes, counts, shares = np.array(
            [
                [point[key] for key in ("minutes", "parameters", "share")]
                for point in points
                if point["size"] == size
            ]
        ).T
        by_time.semilogx(minutes, shares, "o-", label=f"{size}, {counts[0]:,.0f} parameters")
        by_size.semilogx(counts, shares, "o")
    by_time.set(xlabel="Training, core-minutes", ylabel="Bits at PRDN 5, as a share of beat's")
    by_size.set(xlabel="Parameters")
    by_time.legend(frameon=False)
    for axes in (by_time, by_size):
        axes.grid(alpha=0.3)
    figure.savefig(DOCS / "neural-scale.png", dpi=110)


if __name__ == "__main__":
    tables = {"sizes": sizes, "parts": parts, "fine-tuning": fine_tuning, "scale": scale, "plot": plot}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
