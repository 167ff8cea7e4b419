"""Writers of recordings, from the formats' specifications. Signals are `(channel, time)` in microvolts."""

import struct

import mne
import numpy as np

NAMES = ["F3", "F4", "O1", "O2"]


def _saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def _fields(width, values, pad=b" "):
    texts = [value if isinstance(value, bytes) else str(value).encode() for value in values]
    assert all(len(text) <= width for text in texts), texts
    return b"".join(text.ljust(width, pad) for text in texts)


def _each(value, n):
    return value if isinstance(value, list) else [value] * n


def _records(digital, n_records):
    return np.concatenate([row.reshape(n_records, -1) for row in digital], axis=1)


def write_edf(
    path,
    signals,
    names=NAMES,
    *,
    sfreq=128,
    units="uV",
    events=(),
    onsets=None,
    kind="C",
    encoding="utf-8",
):
    """EDF+ or BDF+ with records of 1 s. `sfreq` is the first signal's; `events` are (onset, duration, text)."""
    is_bdf, n_records = path.suffix == ".bdf", len(signals[0]) // sfreq
    top, width = (2**23 - 1, 3) if is_bdf else (2**15 - 1, 2)
    # Whole numbers that fit are stored as they are, as a trigger's codes would be.
    peaks = [np.abs(x).max() for x in signals]
    limits = [
        top if not (x % 1).any() and p <= top else int(p) + 1 if p > 1 else float(f"{1.1 * p:.1e}")
        for x, p in zip(signals, peaks, strict=True)
    ]
    digital = [
        np.round(x / limit * top).astype("<i4") for x, limit in zip(signals, limits, strict=True)
    ]
    samples = (
        _records(digital, n_records).copy().view(np.uint8).reshape(n_records, -1, 4)[..., :width]
    )
    onsets = range(n_records) if onsets is None else onsets
    lists = [f"{onset:+.10g}\x14\x14\0".encode() for onset in onsets]
    for onset, duration, text, *record in events:
        span = f"{onset:+.10g}" + (f"\x15{duration:g}" if duration else "")
        lists[record[0] if record else 0] += f"{span}\x14{text}\x14\0".encode(encoding)
    n_list, n = max(map(len, lists)) // width + 1, len(signals) + 1
    label = path.suffix[1:].upper()
    header = (b"\xffBIOSEMI" if is_bdf else b"0       ") + _fields(
        80, ["X X X X", "Startdate X X X X"]
    )
    header += _fields(8, ["01.01.10", "00.00.00", 256 * (n + 1)]) + _fields(44, [f"{label}+{kind}"])
    header += (
        _fields(8, [n_records, 1]) + _fields(4, [n]) + _fields(16, [*names, f"{label} Annotations"])
    )
    header += _fields(80, [""] * n) + _fields(8, [*_each(units, n - 1), ""])
    header += _fields(8, [*(-limit for limit in limits), -1, *limits, 1, *[-top] * n, *[top] * n])
    header += _fields(80, [""] * n) + _fields(8, [*(len(x) // n_records for x in signals), n_list])
    body = (
        record.tobytes() + own.ljust(n_list * width, b"\0")
        for record, own in zip(samples, lists, strict=True)
    )
    return _saved(path, header + _fields(32, [""] * n) + b"".join(body))


def write_gdf(
    path, signals, names=NAMES, *, sfreq=128, units="uV", events=(), version=1, event_rate=None
):
    """GDF 1.25 or 2.10 with records of 1 s. `events` are (onset, code); version 2 takes units as codes."""
    n, n_records, rate = len(signals), len(signals[0]) // sfreq, event_rate or sfreq
    limits = np.array([np.abs(x).max() for x in signals], "<f8")
    digital = [
        np.round(x / limit * 32767).astype("<i2") for x, limit in zip(signals, limits, strict=True)
    ]
    if version == 1:
        header = (
            b"GDF 1.25"
            + _fields(80, ["X X", "X"])
            + b"2010010100000000"
            + struct.pack("<q", 256 * (n + 1))
        )
        stated, ranges = (
            _fields(8, _each(units, n)),
            struct.pack(f"<{2 * n}q", *[-32767] * n, *[32767] * n),
        )
        table = b"\1" + rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        header = (b"GDF 2.10" + b"X X").ljust(184, b"\0") + struct.pack("<H", n + 1)
        stated = bytes(6 * n) + struct.pack(f"<{n}H", *_each(units, n))
        ranges = struct.pack(f"<{2 * n}d", *[-32767] * n, *[32767] * n)
        table = b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", rate)
    header = header.ljust(236, b"\0") + struct.pack("<qIII", n_records, 1, 1, n)
    header += (
        _fields(16, names)
        + bytes(80 * n)
        + stated
        + (-limits).tobytes()
        + limits.tobytes()
        + ranges
    )
    header += bytes(80 * n) + struct.pack(
        f"<{2 * n}i", *(len(x) // n_records for x in signals), *[3] * n
    )
    table += struct.pack(f"<{len(events)}I", *(round(onset * rate) + 1 for onset, _ in events))
    table += struct.pack(f"<{len(events)}H", *(int(code) for _, code in events))
    return _saved(path, header + bytes(32 * n) + _records(digital, n_records).tobytes() + table)


def write_cnt(path, x, names=NAMES, *, sfreq=128, events=(), width=2, block=1, stated_samples=None):
    """Neuroscan's CNT in steps of 0.01 microvolts, with `block` samples of each channel in turn."""
    n, n_times = x.shape
    first = 900 + 75 * n
    header = bytearray(first)
    header[:11], header[225:233], header[235:243] = b"Version 3.0", b"01/01/10", b"00:00:00"
    struct.pack_into("<H", header, 370, n)
    struct.pack_into("<H", header, 376, sfreq)
    struct.pack_into("<i", header, 864, n_times if stated_samples is None else stated_samples)
    struct.pack_into("<i", header, 886, first + x.size * width)
    struct.pack_into("<i", header, 894, block * width if block > 1 else 1)
    for i, name in enumerate(names):
        struct.pack_into("10s", header, 900 + 75 * i, name.encode())
        struct.pack_into("<ff", header, 900 + 75 * i + 19, np.cos(i), np.sin(i) + i)
        struct.pack_into("<f", header, 900 + 75 * i + 59, 2.048)
        struct.pack_into("<f", header, 900 + 75 * i + 71, 1)
    samples = np.round(100 * x).astype(f"<i{width}").reshape(n, -1, block).swapaxes(0, 1)
    table = struct.pack("<Bii", 1, 8 * len(events), 0)
    for onset, code in events:  # an event points behind its sample
        table += struct.pack(
            "<HBBi", int(code), 0, 0, first + (round(onset * sfreq) + 1) * n * width
        )
    return _saved(path, bytes(header) + samples.tobytes() + table)


def write_egi(path, x, *, sfreq=128, events=(), is_counted=False):
    """EGI's simple binary, as floats or in steps of 400 / 2**16 microvolts. An event lasts 3 samples."""
    codes = sorted({code for _, code in events})
    states = np.zeros((len(codes), x.shape[1]))
    for onset, code in events:
        states[codes.index(code), round(onset * sfreq) :][:3] = 1
    scale = (16, 400) if is_counted else (0, 0)
    header = struct.pack(">i6hi", 2 if is_counted else 4, 2010, 1, 1, 0, 0, 0, 0)
    header += struct.pack(">5hih", sfreq, len(x), 1, *scale, x.shape[1], len(codes))
    samples = np.vstack([np.round(x * 2**16 / 400) if is_counted else x, states]).T
    return _saved(
        path, header + _fields(4, codes) + samples.astype(">i2" if is_counted else ">f4").tobytes()
    )


def write_brainvision(path, x, names=NAMES, *, sfreq=128, units="µV", markers=(), encoding="utf-8"):
    """A header, markers (onset, type, text) and 32-bit floats."""
    common = f"[Common Infos]\nCodepage={'UTF-8' if encoding == 'utf-8' else 'ANSI'}\nDataFile={path.stem}.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
    )
    header += f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(x)}\n"
    header += f"SamplingInterval={1e6 / sfreq}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
    for i, (name, unit) in enumerate(zip(names, _each(units, len(x)), strict=True), 1):
        header += f"Ch{i}={name},,1,{unit}\n"
    marks = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    for i, (onset, kind, text) in enumerate([(0, "New Segment", ""), *markers], 1):
        marks += f"Mk{i}={kind},{text},{round(onset * sfreq) + 1},1,0\n"
    _saved(path.with_suffix(".vmrk"), marks.encode(encoding))
    _saved(path.with_suffix(".eeg"), x.T.astype("<f4").tobytes())
    return _saved(path, header.encode(encoding))


def as_raw(x, names=NAMES, *, sfreq=128, events=(), types="eeg"):
    raw = mne.io.RawArray(x * 1e-6, mne.create_info(list(names), sfreq, types), verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*events, strict=True))) if events else raw


def write_with_mne(path, x, names=NAMES, **options):
    """FIF or EEGLAB. `events` are (onset, duration, text)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    raw = as_raw(x, names, **options)
    (raw.export if path.suffix == ".set" else raw.save)(path, verbose="error")
    return path


def eeg_stream(x, names=NAMES, *, sfreq=128, times=None, name="amp", kind="EEG", unit="microvolts"):
    channels = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in names
    )
    times = 1000 + np.arange(x.shape[1]) / sfreq if times is None else times
    rows = [row.astype("<f4").tobytes() for row in x.T]
    return (name, kind, len(x), sfreq, "float32", f"<channels>{channels}</channels>"), times, rows


def marker_stream(events):
    rows = [b"\1" + bytes([len(text.encode())]) + text.encode() for _, text in events]
    return ("cues", "Markers", 1, 0, "string", ""), [1000 + onset for onset, _ in events], rows


def write_xdf(path, *streams):
    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    tags = ("name", "type", "channel_count", "nominal_srate", "channel_format", "desc")
    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (facts, times, rows) in enumerate(streams, 1):
        own = struct.pack("<I", number)
        header = "".join(f"<{tag}>{fact}</{tag}>" for tag, fact in zip(tags, facts, strict=True))
        content += chunk(2, own + f"<info>{header}</info>".encode())
        samples = [
            b"\x08" + struct.pack("<d", time) + row for time, row in zip(times, rows, strict=True)
        ]
        for part in (samples[first : first + 100] for first in range(0, len(samples), 100)):
            content += chunk(3, own + b"\4" + struct.pack("<I", len(part)) + b"".join(part))
    return _saved(path, content)


def write_easy(path, x, names=NAMES, *, events=(), milliseconds=None):
    """At 500 Hz, with three axes of acceleration. Without `names`, there is no `.info`."""
    n_times = x.shape[1]
    markers, clock = (
        np.zeros(n_times),
        2 * np.arange(n_times) if milliseconds is None else milliseconds,
    )
    for onset, code in events:
        markers[round(onset * 500)] = code
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        path,
        np.vstack([np.round(1000 * x), np.round(x[[0, 0, 0]]), markers, 1.6e12 + clock]).T,
        "%d",
        "\t",
    )
    if names:
        montage = "".join(f"\tChannel {i}: {name}\n" for i, name in enumerate(names, 1))
        info = f"EEG sampling rate: 500 Samples/second\nEEG units: nV\nEEG montage:\n{montage}"
        _saved(path.with_suffix(".info"), info + "Accelerometer data: ON\n")
    return path


def write_matlab_73(path, **variables):
    """HDF5 behind MATLAB's header. MATLAB stores the axes in reverse order."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).astype(float).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")
    return path


def write_csv(path, columns, names=NAMES):
    """A column for each signal, under `names` if there are any."""
    lines = [
        ",".join(map(str, row))
        for row in [*([names] if names else []), *zip(*columns, strict=True)]
    ]
    return _saved(path, "\n".join(lines) + "\n")


def write_text(path, text):
    return _saved(path, text)
