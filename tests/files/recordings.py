"""Writes one signal in the forms that people's recordings have, without the module's own code."""

import hashlib
import json
import shutil
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import scipy.io

PARTS = {"cf32": "f4", "cf64": "f8", "ci32": "i4", "cu32": "u4", "ci16": "i2", "cu16": "u2"}
DATATYPES = {
    **{
        f"{name}_{end}": order + part
        for name, part in PARTS.items()
        for end, order in (("le", "<"), ("be", ">"))
    },
    "ci8": "i1",
    "cu8": "u1",
}


def encoded(samples, part="<f4"):
    """Samples within ±1 as interleaved bytes. A second axis holds channels."""
    part = np.dtype(part)
    values = np.ascontiguousarray(samples, complex).view(float)
    if part.kind != "f":
        half = 2 ** (8 * part.itemsize - 1)
        values = np.round(values * half) + (half if part.kind == "u" else 0)
    return values.astype(part).tobytes()


def write_sigmf(stem, data, captures=({"sample_start": 0},), encoding="utf-8", **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    fields = {"datatype": "cf32_le", "sample_rate": 10e6, "version": "1.2.0", **fields}
    meta = {"global": core(fields), "captures": list(map(core, captures)), "annotations": []}
    Path(stem).parent.mkdir(exist_ok=True)
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta, indent=1), encoding)
    Path(f"{stem}.sigmf-data").write_bytes(data)
    return stem


def write_raw(name, data):
    Path(name).write_bytes(data)
    return name


def _archive(x, ending):
    write_sigmf("inner/r", encoded(x), sha512=hashlib.sha512(encoded(x)).hexdigest())
    if ending.endswith("zip"):
        with zipfile.ZipFile(f"r{ending}", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in Path("inner").iterdir():
                archive.write(path)
    else:
        with tarfile.open(f"r{ending}", f"w:{ending[7:]}") as archive:
            archive.add("inner")
    shutil.rmtree("inner")
    return f"r{ending}"


def _with_headers(x):
    data = b"H" * 13 + encoded(x[:100]) + b"h" * 6 + encoded(x[100:]) + b"end"
    captures = [{"sample_start": 0, "header_bytes": 13}, {"sample_start": 100, "header_bytes": 6}]
    write_sigmf("r", data, captures, dataset="other.bin", trailing_bytes=3)
    Path("r.sigmf-data").rename("other.bin")
    return "r.sigmf-meta"


def _npy(array):
    np.save("r.npy", array)
    return "r.npy"


def _mat(name="r.mat", compress=False, **arrays):
    scipy.io.savemat("r.mat", {"fs": 10e6, **arrays}, do_compression=compress)
    return name


def _mat_7_3(x):
    with h5py.File("r.mat", "w", userblock_size=512) as file:
        file["y"] = x.astype(complex).view([("real", "f8"), ("imag", "f8")])[None]
    with open("r.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return "r.mat"


# Each writes the samples, and returns the name to open.
FORMS = {
    **{
        name: lambda x, name=name, part=part: write_sigmf("r", encoded(x, part), datatype=name)
        for name, part in DATATYPES.items()
    },
    **{
        end: lambda x, end=end: write_sigmf("r", encoded(x)) + end
        for end in (".sigmf-meta", ".sigmf-data")
    },
    **{
        end: lambda x, end=end: _archive(x, end)
        for end in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
    },
    "version 0.0.1": lambda x: write_sigmf("r", encoded(x), version="0.0.1", datatype="cf32"),
    "no captures": lambda x: write_sigmf("r", encoded(x), captures=[]),
    "header bytes": _with_headers,
    "BOM": lambda x: write_sigmf("r", encoded(x), encoding="utf-8-sig"),
    "UTF-16": lambda x: write_sigmf("r", encoded(x), encoding="utf-16"),
    "accents": lambda x: write_sigmf("Mes données/essai 5.8 GHz [n°1]", encoded(x)),
    "file sink": lambda x: write_raw("r.dat", encoded(x)),
    "rx_samples_to_file": lambda x: write_raw("usrp_samples.dat", encoded(x, "<i2")),
    "numpy tofile": lambda x: write_raw("r.bin", encoded(x, "<f8")),
    "full doubles": lambda x: write_raw("r.bin", encoded(x.astype(complex) * (1 + 1e-9), "<f8")),
    "cut-off sample": lambda x: write_raw("r.sc16", encoded(x, "<i2") + b"x"),
    "npy": _npy,
    "npy column, big-endian": lambda x: _npy(x.astype(">c16")[:, None]),
    "mat": lambda x: _mat(y=x),
    "mat with tx and rx": lambda x: _mat(compress=True, tx=0 * x, rx=x[:, None]),
    "mat by name": lambda x: _mat("r.mat:b", a=0 * x, b=x),
    "mat 7.3": _mat_7_3,
}
