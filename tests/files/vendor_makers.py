"""Small recordings in the makers' formats, at 0.5 µV a count unless the format has its own step."""

import struct
from datetime import datetime, timedelta, timezone

import numpy as np
from scipy.io import savemat

from tests.files.makers import LABELS, RATE_HZ

STARTED = datetime(2024, 1, 31, 9, 30, 0, 1000, timezone(timedelta(hours=1)))


def mff(path, stretches, events):
    """`stretches`: (start in seconds, samples of 33 channels). `events`: (seconds, code)."""
    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    signal, end_s = BinWriter(RATE_HZ), 0
    for start_s, data in stretches:
        signal.add_block(data.T.astype(np.float32), round((start_s - end_s) * 1e6) or None)
        end_s = start_s + len(data) / RATE_HZ
    writer = Writer(str(path))
    writer.addxml("fileInfo", recordTime=STARTED)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    listed = [{"beginTime": STARTED + timedelta(seconds=s), "duration": 1000, "code": code} for s, code in events]
    writer.addxml("eventTrack", filename="Events_MR.xml", name="MR", trackType="EVNT", events=listed)
    writer.write()
    return path


def egi_binary(path, data, volume, bits=0, range_uv=0):
    head = struct.pack(">i6hi", 4, 2024, 1, 31, 9, 30, 0, 0)
    head += struct.pack(">5hih4s", RATE_HZ, data.shape[1], 1, bits, range_uv, len(data), 1, b"TREV")
    path.write_bytes(head + np.c_[data, np.arange(len(data)) == volume].astype(">f4").tobytes())
    return path


def neuroscan(path, data, kind, event):
    head, counts = bytearray(900), (data * 2).astype(kind)
    head[:11] = b"Version 3.0"
    table_at = 900 + 75 * len(LABELS) + counts.nbytes
    struct.pack_into("<H4xH", head, 370, len(LABELS), RATE_HZ)
    struct.pack_into("<i", head, 886, table_at)
    for number, label in enumerate(LABELS):
        x, y = number % 3, number // 3 + number / 10
        head += struct.pack("<10s9x2f32xf8xf", label.encode(), x, y, 204.8, 0.5)
    at = 900 + 75 * len(LABELS) + (event + 1) * counts[0].nbytes
    path.write_bytes(head + counts.tobytes() + struct.pack("<BllHBcl", 1, 8, 0, 128, 0, b"\0", at))
    return path


def ant(path, data):
    from antio.libeep import pyeep

    from inbore.files.ant import ascii_path

    path.touch()
    channels = pyeep.create_channel_info()
    for label in [*LABELS[:-1], "BIP1"]:
        pyeep.add_channel(channels, label, "CPz", "uV")
    file = pyeep.write_cnt(ascii_path(path), RATE_HZ, channels, 0)
    pyeep.add_samples(file, data.ravel().tolist(), len(LABELS))
    pyeep.close(file)
    return path


def _curry_list(name, rows):
    return "\n".join([f"\n{name} START", f"{name} END", f"{name} START_LIST", *rows, f"{name} END_LIST\n"])


def curry(path, data, event, order="SAMP"):
    """Curry 8 if it ends in .cdt, else Curry 7."""
    dates = "".join(f"Start{part} = 1\n" for part in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"))
    header = (
        f"FileVersion = 804\nNumSamples = {len(data)}\nNumChannels = 7\nNumTrials = 1\nSampleFreqHz = {RATE_HZ}\n"
        f"SampleTimeUsec = {1e6 / RATE_HZ}\nDataByteOrder = INTEL\nDataSampOrder = {order}\nAmplifierInfo = \n{dates}"
    )
    for group, count in (("DEVICE_PARAMETERS", 6), ("DEVICE_PARAMETERS_OTHERS", 1)):
        header += f"{group} START\nDataUnit = uV\nNumChanThisGroup = {count}\n{group} END\n"
    header += _curry_list("IMPEDANCE_VALUES", ["1 " * 7]) + _curry_list("EPOCH_INFORMATION", [])
    places = ["30 -80 0", "-30 -80 0", "85 0 0", "-85 0 0", "0 0 90", "30 80 0"]
    labels = (
        _curry_list("LABELS", LABELS[:6]) + _curry_list("LABELS_OTHERS", LABELS[6:]) + _curry_list("SENSORS", places)
    )
    events = _curry_list("NUMBER_LIST", [f"{event} 0 128 -1 {event} {event} 0 0 0 0 0"]) + _curry_list(
        "REMARK_LIST", [""]
    )
    if path.suffix == ".cdt":
        files = {".cdt.dpa": header + labels, ".cdt.cef": events}
    else:
        files = {".dap": header, ".rs3": labels, ".cef": events}
    for suffix, text in files.items():
        path.with_suffix(suffix).write_text(text, "ascii")
    data.astype("<f4").tofile(path)
    return path


def nihon_kohden(path, blocks):
    """Fp1, Fp2, T3, T4, CZ, O1 and X1, in steps of 6400 / 65536 µV."""
    content, codes = bytearray(0x1800), (0, 1, 12, 13, 17, 8, 26)
    content[:16] = content[0x81:0x91] = b"EEG-1100C V01.00"
    content[0x17FE], content[0x400 + 17] = 1, len(blocks)
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    for number, data in enumerate(blocks):
        struct.pack_into("<I", content, 0x400 + 18 + 20 * number, len(content))
        content += struct.pack("<26xHI6xB", RATE_HZ, len(data) * 10 // RATE_HZ, len(codes))
        content += b"".join(struct.pack("<B9x", code) for code in codes)
        content += np.c_[np.rint(data * 65536 / 6400) + 32768, np.zeros(len(data))].astype("<u2").tobytes()
    path.write_bytes(content)
    return path


def persyst(path, data, event):
    lines = [
        f"[FileInfo]\nFile={path.stem}.dat\nSamplingRate={RATE_HZ}\nCalibration=0.5\nWaveformCount=7\nDataType=0",
        "[Patient]\nSex=m\nHand=r\nBirthDate=01/02/90\nTestDate=01/31/2024\nTestTime=09:30:00\n[ChannelMap]",
        *(f"{label}-Ref={number}" for number, label in enumerate(LABELS, 1)),
        f"[Comments]\n{event / RATE_HZ},0,0,100,128",
    ]
    path.write_text("\n".join(lines), "ascii")
    (data * 2).astype("<i2").tofile(path.with_suffix(".dat"))
    return path


def nicolet(path, data):
    path.with_suffix(".head").write_text(
        f"start_ts=2024-01-31 09:30:00.000\nnum_samples={len(data)}\nsample_freq={RATE_HZ}\nconversion_factor=0.5\n"
        f"num_channels=7\nelec_names=[{','.join(LABELS)}]\n",
        "ascii",
    )
    (data * 2).astype("<i2").tofile(path)
    return path


def bci2000(path, data):
    rest = f"[ Parameter Definition ]\nS int SamplingRate= {RATE_HZ}\nS floatlist SourceChGain= 7 {'0.5muV ' * 7}\n\n"
    head = f"BCI2000V= 1.1 HeaderLen= 512 SourceCh= 7 StatevectorLen= 2 DataFormat= int16\n{rest}"
    path.write_bytes(head.ljust(512, "\n").encode() + np.c_[data * 2, np.zeros(len(data))].astype("<i2").tobytes())
    return path


def neuroelectrics(path, data):
    """In steps of 2.4 / 6 V over 23 bits."""
    head = (
        "<n><NEDFversion>1.4</NEDFversion><EEGSettings><TotalNumberOfChannels>7</TotalNumberOfChannels>"
        f"<EEGSamplingRate>{RATE_HZ}</EEGSamplingRate><NumberOfRecordsOfEEG>{len(data)}</NumberOfRecordsOfEEG>"
        f"<EEGMontage>{''.join(f'<c>{label}</c>' for label in LABELS)}</EEGMontage></EEGSettings>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></n>"
    )
    counts = np.rint(data * 1e-6 * 6 * 8388607 / 2.4).astype(">i4").view(np.uint8).reshape(len(data), 7, 4)[:, :, 1:]
    records = np.pad(counts.reshape(len(data), -1), ((0, 0), (0, 4))).reshape(len(data) // 5, -1)
    path.write_bytes(head.encode().ljust(10240, b"\0") + np.pad(records, ((0, 0), (6, 0))).tobytes())
    return path


def gdf(path, data):
    """Version 1.25, with records of a second."""
    general = struct.pack(
        "<8s80s80s16sq44xqIII", b"GDF 1.25", b"X X", b"", b"2024013109300000", 256 * 8, len(data) // RATE_HZ, 1, 1, 7
    )
    fields = [("80s", b""), ("8s", b"uV"), ("d", -16384), ("d", 16383.5), ("q", -32768), ("q", 32767), ("80s", b"")]
    fields += [("i", RATE_HZ), ("i", 3), ("32s", b"")]
    signals = b"".join(label.encode().ljust(16) for label in LABELS)
    signals += b"".join(struct.pack(f"<{kind}", value) * 7 for kind, value in fields)
    records = (data * 2).astype("<i2").reshape(-1, RATE_HZ, 7).transpose(0, 2, 1)
    path.write_bytes(general + signals + records.tobytes() + struct.pack("<B3xIIH", 1, 1, 101, 128))
    return path


def fieldtrip(path, data):
    times_s = np.arange(len(data)) / RATE_HZ
    trial, time = np.empty(1, object), np.empty(1, object)
    trial[0], time[0] = data.T, times_s
    savemat(path, {"eeg": {"label": np.array(LABELS, object), "trial": trial, "time": time, "fsample": RATE_HZ}})
    return path
