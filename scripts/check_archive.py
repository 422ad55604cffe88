"""Send every WFDB, EDF and BDF record under a folder through a lossless file, and compare the bytes.

Prints, for each data set, how much of its .csl files goes to the original files' layout, to annotation
files, and to the parity and the second header. The exit status is 1 if any record differs.

  python scripts/check_archive.py $CSLEARN_DATA --model lpc
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import cslearn
from cslearn.coding.checksums import parity_size
from cslearn.coding.container import unpack
from cslearn.formats import find_recordings
from cslearn.formats.discovery import parts


def own_files(path: Path) -> set[Path]:
    return {path}.union(*(own_files(part) for part in parts(path) if part.is_file()))


def measure(path: Path, codec: cslearn.Codec) -> Counter[str]:
    data = codec.compress(cslearn.read(path), cslearn.Target(lossless=True))
    with tempfile.TemporaryDirectory() as folder:
        cslearn.write(cslearn.decompress(data, codec), Path(folder, path.name))
        back = {
            file.relative_to(folder): file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()
        }
    same = back == {file.relative_to(path.parent): file.read_bytes() for file in own_files(path)}
    opened = unpack(data)
    parity = sum(parity_size(size) for _, size in opened.file.places) * opened.file.parity
    return Counter(
        records=1,
        same=int(same),
        bytes=len(data),
        layout=sum(map(len, opened.original_blocks)),
        annotations=sum(map(len, opened.annotation_blocks)),
        repair=parity + opened.copy_size,
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="beat")
    args = parser.parse_args()
    warnings.simplefilter("ignore", cslearn.CslearnWarning)
    codec, sets = cslearn.load_model(args.model), defaultdict(Counter)
    for path in find_recordings(args.folder):
        if path.suffix.lower() in (".hea", ".edf", ".bdf", ".rec"):
            top, *below = path.relative_to(args.folder).parts
            sets[top if below else args.folder.name].update(measure(path, codec))
    print("| Set | The same bytes | .csl bytes | Layout | Annotations | Repair |\n|---|---|---|---|---|---|")
    for name, total in sets.items():
        shares = " | ".join(
            f"{total[part] / total['bytes']:.2%}" for part in ("layout", "annotations", "repair")
        )
        print(f"| {name} | {total['same']} of {total['records']} | {total['bytes']:,} | {shares} |")
    return int(not sets or any(total["same"] < total["records"] for total in sets.values()))


if __name__ == "__main__":
    sys.exit(main())
