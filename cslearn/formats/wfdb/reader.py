"""Reading a WFDB record, of one segment or many, with the annotation files beside it."""

from dataclasses import replace
from pathlib import Path

from cslearn.formats import originals
from cslearn.formats.losses import some_of
from cslearn.formats.rates import common_rate, warn_if_overruled
from cslearn.formats.wfdb import packing
from cslearn.formats.wfdb.companions import companions, read_companions
from cslearn.formats.wfdb.header import DEFAULT_GAIN, read_header
from cslearn.formats.wfdb.segments import Segment, join_segments
from cslearn.formats.wfdb.signals import UNCALIBRATED, by_file, read_channels
from cslearn.recording import Recording
from cslearn.recording.original import Basis, Column, Frames, OriginalFile
from cslearn.runtime.errors import CslearnError, warn


def read(path: Path, fs: float | None) -> Recording:
    """Read the record whose header is `path`."""
    header = read_header(path)
    if header.segments:
        channels, segments = join_segments(header)
    else:
        channels = read_channels(header, header.frames)
        frames = len(channels[0]) // header.signals[0].per_frame if channels else 0
        columns = [Column(index, signal.per_frame) for index, signal in enumerate(header.signals)]
        segments = [Segment(header, frames, columns)]
    headers = {one.path: one for one in (header, *(segment.header for segment in segments))}
    files = {
        file: OriginalFile(
            _name(file, path), Basis.WFDB_HEADER, b"", rate=0 if header.segments else header.frame_rate
        )
        for file in headers
    }
    for segment in segments:
        for file, kept in _signal_files(segment, path).items():
            files.setdefault(file, kept)
    beside, notes = read_companions(companions(path, files), header.frame_rate)
    files |= beside
    for file in [file for other in headers for file in companions(other, files)]:  # those of segments
        files[file] = OriginalFile(_name(file, path), Basis.NOTHING, b"")
    if not any(len(channel) for channel in channels) and (channels or not notes):
        raise CslearnError(f"{path} holds no samples.")
    if names := [channel.name for channel in channels if UNCALIBRATED in channel.header]:
        warn(f"{path} gives {some_of(names)} no gain, so {DEFAULT_GAIN:g} is assumed: not to scale.")
    fields = {"wfdb.counter": header.counter} if header.counter else {}
    if rates := [channel.rate for channel in channels]:
        warn_if_overruled(path, fs, rates)
        if common_rate(rates)[0] != header.frame_rate:
            # Annotation files count in frames.
            fields["wfdb.frame_rate"] = repr(header.frame_rate)
    added = dict.fromkeys(comment for one in headers.values() for comment in one.comments)
    own = set(header.comments)
    comments = (*header.comments, *(comment for comment in added if comment not in own))
    recording = Recording(tuple(channels), header.start, comments, tuple(notes), fields)
    return originals.keep(recording, path, list(files.values()))


def _name(file: Path, header: Path) -> str:
    return file.relative_to(header.parent).as_posix()


def _signal_files(segment: Segment, record: Path) -> dict[Path, OriginalFile]:
    """Describe where a segment's files hold which samples."""
    files, columns = {}, iter(segment.columns)
    for signals in by_file(segment.header):
        sample_format, path = signals[0].format, segment.header.path.parent / signals[0].file
        placed = list(zip(signals, columns, strict=False))
        if sample_format in packing.BITS:
            fill = packing.missing_value(sample_format)
            skewed = tuple(
                replace(column, first=column.first - signal.skew * signal.per_frame, fill=fill)
                for signal, column in placed
            )
            offset = 0 if sample_format in packing.FLAC else signals[0].byte_offset
            frames = Frames(sample_format, offset, skewed, ((segment.frames, 0.0),))
            files[path] = OriginalFile(_name(path, record), Basis.SAMPLES, b"", frames)
    return files
