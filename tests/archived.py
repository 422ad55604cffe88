"""WFDB and EDF files of many layouts, written from synthetic signals without cslearn's writers."""

from pathlib import Path

import numpy as np
import synthetic

ECG = synthetic.ecg(10, 200).samples - 1024


def edf(records, *, stamps=None, notes=None, bdf=False, room=40, signals=(("ECG", 200),), **fields):
    """Return a file of so many records. `stamps` are their times, and `notes` more lists by record."""
    width, listed = 3 if bdf else 2, list(signals)
    if stamps is not None:
        listed.append(("BDF Annotations" if bdf else "EDF Annotations", room))
    head = {
        "version": ("\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X F 01-JAN-1980 Sample_Wearer", 80),
        "recording": ("Startdate 02-MAR-2021 X X X", 80),
        "date": ("02.03.21", 8),
        "time": ("10.20.30", 8),
        "size": (256 + 256 * len(listed), 8),
        "variant": ("" if stamps is None else "EDF+D", 44),
        "count": (records, 8),
        "duration": (1, 8),
        "signals": (len(listed), 4),
    }
    text = "".join(str(fields.get(name, value)).ljust(size) for name, (value, size) in head.items())
    for size, value in (
        (16, 0),
        (80, ""),
        (8, "mV"),
        (8, -10.24),
        (8, 10.235),
        (8, -2048),
        (8, 2047),
        (80, ""),
    ):
        text += "".join(str(label if value == 0 else value).ljust(size) for label, _ in listed)
    text += "".join(str(size).ljust(8) for _, size in listed) + " " * 32 * len(listed)
    data = text.encode("latin-1")
    for number in range(records):
        for _, size in signals:
            counts = np.resize(np.roll(ECG, -number * size), size).astype("<i4")
            data += counts.view("u1").reshape(-1, 4)[:, :width].tobytes()
        if stamps is not None:
            stamp = b"" if stamps[number] is None else f"+{stamps[number]}\x14\x14\0".encode()
            data += (stamp + (notes or {}).get(number, b"")).ljust(room * width, b"\0")[: room * width]
    return data


def wfdb_record(
    folder, header="r 2 200 1000\nr.dat 16 200 12 0 0 0 0 I\nr.dat 16 200 12 0 0 0 0 II\n", **files
):
    """Write `r.hea`, `r.dat` with 2,000 counts, and any `r.EXTENSION`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for extension, data in {"hea": header, "dat": ECG.astype("<i2").tobytes(), **files}.items():
        Path(folder, f"r.{extension}").write_bytes(data if isinstance(data, bytes) else data.encode())
    return Path(folder, "r.hea")


def segmented(folder, gains=(83, 55, 127, 39, 101, 67), pause=500):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "layout.hea").write_text("layout 1 125 0\n~ 0 83/mV 16 0 0 0 0 II\n")
    lines = ["layout 0"]
    for number, gain in enumerate(gains):
        Path(folder, f"s{number}.hea").write_text(
            f"s{number} 1 125 2000\ns{number}.dat 16 {gain}(3)/mV 16 0 0 0 0 II\n"
        )
        Path(folder, f"s{number}.dat").write_bytes(np.roll(ECG, 77 * number).astype("<i2").tobytes())
        lines += [f"s{number} 2000", *[f"~ {pause}"] * (number == 1)]
    Path(folder, "m.hea").write_text(f"m/{len(lines)} 1 125\n" + "\n".join(lines))
    return Path(folder, "m.hea")


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
