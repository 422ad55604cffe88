"""Describe a recording, a .csl file, a sensor's packets or a model.

Every checksum of a .csl file is verified. Comments and patient fields are counted, never shown.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from cslearn import formats
from cslearn.cli import options
from cslearn.cli.terminal import printable
from cslearn.codecs.decoding import read_annotations, read_original
from cslearn.codecs.verification import check_blocks
from cslearn.coding.container import MAGIC, unpack
from cslearn.coding.head import VERSIONS
from cslearn.coding.metadata import Metadata
from cslearn.formats.kinds import READERS
from cslearn.formats.mapped import map_file, open_ranges
from cslearn.formats.stores import Location, location
from cslearn.recording import channel_index
from cslearn.runtime.errors import CslearnError

Facts = dict[str, Any]

_PROBE = 1 << 16
_STARTS = [MAGIC + bytes([version]) for version in VERSIONS]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a recording, a .csl file, packets, a model file or a model's name"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--model", metavar="NAME|FILE", help="the packets' model, if it is not shipped")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    path = location(args.file)
    if path.is_file() and (path.suffix == ".csl" or bytes(open_ranges(path)[: len(MAGIC) + 1]) in _STARTS):
        facts = _compressed(path, args.channels)
    elif isinstance(path, Path) and _is_model(args.file, path):
        facts = _model(args.file)
    else:
        try:
            recording = formats.read_with(path, options.reading(args))
            facts = {"kind": "recording", **_described(Metadata.of(recording))}
        except CslearnError:
            if not (facts := _packets(path, args.model)):
                raise
    print(json.dumps(facts, indent=2, default=str) if args.json else _as_text(facts))


def _is_model(name: str, path: Path) -> bool:
    if path.suffix == ".safetensors" or (path / "model.safetensors").is_file():
        return True
    if path.is_file():
        return False
    from cslearn.codecs.registry import methods, shipped_models

    return name in methods() or name in shipped_models()


def _described(metadata: Metadata) -> Facts:
    return {
        "duration": max((info.length / info.rate for info in metadata.true_channels), default=0.0),
        "start": None if metadata.start is None else metadata.start.isoformat(),
        "comments": len(metadata.comments),
        "annotations": len(metadata.annotations),
        "channels": [
            {
                "name": info.name,
                "unit": info.unit,
                "rate": info.rate,
                "samples": info.length,
                "missing": info.missing,
                "bits": info.bits,
                "gain": info.gain,
                "offset": info.offset,
            }
            for info in metadata.true_channels
        ],
    }


def _compressed(path: Location, wanted: list[str] | None) -> Facts:
    try:
        container = unpack(map_file(path))
        check_blocks(container)
        metadata = replace(container.metadata, annotations=read_annotations(container)[0])
        infos, original = metadata.true_channels, read_original(container)
        shown = [channel_index([info.name for info in infos], key) for key in wanted or ()]
    except CslearnError as error:
        raise CslearnError(f"{path}: {error}") from error
    samples, described = sum(info.length for info in infos), _described(metadata)
    if shown:
        described["channels"] = [described["channels"][index] for index in shown]
    return {
        "kind": "csl",
        "method": ", ".join(dict.fromkeys(stream.method for stream in container.streams)),
        "weights": ", ".join({stream.fingerprint.hex() for stream in container.streams} - {""}) or None,
        "bytes": container.size,
        "blocks": sum(len(stream.blocks) for stream in container.streams),
        "gives_back": [file.name for file in original.files] if original else [],
        "bits_per_sample": 8 * container.size / samples if samples else None,
        "cr": sum(info.bits * info.length for info in infos) / (8 * container.size),
        **described,
    }


def _packets(path: Location, model: str | None) -> Facts:
    """Describe a stream of packets, or return nothing if the file is none."""
    # Text holds no packets, so its error need not wait for their decoder to load.
    if not path.is_file() or path.suffix.lower() in READERS or 0 not in map_file(path)[:_PROBE]:
        return {}
    from cslearn.codecs.registry import load_model
    from cslearn.sensor.capture import decode_capture, holds_packets

    data, codec = map_file(path), load_model(model) if model else None
    if not holds_packets(data, codec):
        return {}
    try:
        metadata = Metadata.of(decode_capture(data, codec))
    except CslearnError as error:
        raise CslearnError(f"{path} is a sensor's packets. {error}") from error
    bits = 8 * len(data) / sum(info.length for info in metadata.channels)
    return {"kind": "packets", "bytes": len(data), "bits_per_sample": bits, **_described(metadata)}


def _model(name: str) -> Facts:
    from cslearn.codecs.registry import DESCRIPTIVE, load_weights, method_config, methods, model_card

    if name in methods():
        config = method_config(name)
        settings = {key: value for key, value in config.items() if key not in ("name", *DESCRIPTIVE)}
        return {"kind": "method", "method": name, "summary": config.get("summary"), "settings": settings}
    weights = load_weights(name)
    return {
        "kind": "model",
        "method": weights.config["name"],
        "weights": weights.fingerprint.hex(),
        "parameters": sum(tensor.size for tensor in weights.tensors.values()),
        "settings": {key: value for key, value in weights.config.items() if key != "name"},
        **model_card(name),
    }


def _as_text(facts: Facts) -> str:
    lines = []
    for key, value in facts.items():
        label = key.replace("_", " ")
        if key == "channels" and value:
            rows = [["", *value[0]]]
            rows += [[str(index), *map(_shown, channel.values())] for index, channel in enumerate(value)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        elif isinstance(value, dict) and value:
            lines += [f"{label}:", *(f"  {name}: {_shown(item)}" for name, item in value.items())]
        elif value:
            lines.append(f"{label}: {_shown(value)}{' s' if key == 'duration' else ''}")
    return "\n".join(lines)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    return f"{value:.7g}" if isinstance(value, float) else printable(str(value)).replace("\n", " ")
