"""`compress` of a sensor's packets, whose frames go into the file as they are."""

import argparse

from cslearn.cli import batch, options, targets
from cslearn.codecs.registry import load_model
from cslearn.formats.kinds import READERS
from cslearn.formats.mapped import map_file
from cslearn.formats.options import ReadOptions
from cslearn.formats.stores import Location, publishing
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import write_bytes


def store(args: argparse.Namespace, source: Location, output: Location) -> batch.Done | None:
    """Return None if the file holds no packets."""
    if not source.is_file() or source.suffix.lower() in READERS:
        return None
    from cslearn.sensor.capture import holds_packets, store_capture

    packets = memoryview(map_file(source)[:])
    codec = None if args.model is None else load_model(args.model)
    if not holds_packets(packets, codec):
        return None
    if not targets.from_arguments(args).empty or args.set or options.reading(args) != ReadOptions():
        raise CslearnError(
            f"{source} is a sensor's packets, which are stored as the sensor coded them. "
            "Give no option but --model, or decompress it first."
        )
    try:
        data, recording = store_capture(packets, codec)
    except CslearnError as error:
        raise CslearnError(f"{source}: {error}") from error
    with publishing(output, force=args.force) as path:
        write_bytes(path, data, force=args.force)
    samples = sum(map(len, recording.channels))
    summary = f"{output}: {len(data):,} bytes, {8 * len(data) / samples:.3g} bits per sample, not coded again"
    return batch.Done(summary, samples, len(data))
