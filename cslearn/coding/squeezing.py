"""General-purpose compression of the blocks that hold no samples. The first byte names the method."""

import lzma
import zlib

from cslearn.runtime.errors import DamagedError

_PLAIN, _DEFLATE, _LZMA = b"\0", b"\1", b"\2"
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 2, "dict_size": 1 << 22}]
_WORTH_LZMA = 1 << 12  # bytes
# Deflate starts from these words of EDF headers. Part of the format: never edit.
_WORDS = (
    b"\xffBIOSEMI24BIT   -83886088388607 Status  BDF Annotations EDF+D   0       X X X X Startdate X X X X "
    b"01.01.8500.00.00512     EDF+C   EDF Annotations mV      uV      -1      1       -32768  32767   "
    b"\x04.edf\x04.atr\x04.hea\x04.dat"
)


def squeeze(data: bytes) -> bytes:
    deflater = zlib.compressobj(9 if len(data) < 1 << 20 else 1, wbits=-15, zdict=_WORDS)
    forms = [_PLAIN + data, _DEFLATE + deflater.compress(data) + deflater.flush()]
    if len(data) >= _WORTH_LZMA:
        forms.append(_LZMA + lzma.compress(data, lzma.FORMAT_RAW, filters=_FILTERS))
    return min(forms, key=len)


def expand(stored: bytes, most: int) -> bytes:
    method, data = stored[:1], stored[1:]
    try:
        if method == _DEFLATE:
            data = zlib.decompressobj(wbits=-15, zdict=_WORDS).decompress(data, most + 1)
        elif method == _LZMA:
            data = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_FILTERS).decompress(data, most + 1)
    except (zlib.error, lzma.LZMAError):
        raise DamagedError("A block does not inflate: the file is damaged.") from None
    if len(data) > most:
        raise DamagedError(f"A block inflates past the limit of {most:,} bytes.")
    return data
