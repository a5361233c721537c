import io
import json
import pickle
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import robust_bf as rb
from robust_bf.files import read_channels, read_covariance, read_design
from support import channel, random_covariance

pytestmark = pytest.mark.filterwarnings("ignore::robust_bf.files.FileWarning")

STACK = channel(0, 10, 3).reshape(5, 2, 3)


def save_v73(path, **variables):
    """As MATLAB lays it out: a dict is a struct, and a list a cell array."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, list):
            cells = group.file.require_group("#refs#")
            references = [[put(cells, f"{name}{i}", item).ref] for i, item in enumerate(value)]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] * 2 for c in value], "u2")), "char"
        else:
            data = np.ascontiguousarray(np.atleast_2d(value).T)
            data = data.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(data) else data
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_v5(path, **variables):
    def cells(value):
        if not isinstance(value, list):
            return value
        array = np.empty(len(value), dtype=object)
        for index, item in enumerate(value):
            array[index] = item
        return array

    savemat(path, {name: cells(value) for name, value in variables.items()}, appendmat=False, do_compression=True)


def save_hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[f"run/{name}"] = value


def save_npz(path, **variables):
    with Path(path).open("wb") as file:
        np.savez_compressed(file, **variables)


SAVERS = {"h.MAT": save_v5, "h73.mat": save_v73, "h.H5": save_hdf5, "h.NPZ": save_npz}


@pytest.mark.parametrize("name", SAVERS)
def test_the_only_plausible_variable_is_taken(name):
    SAVERS[name](name, H=STACK, snr=10.0, distances=np.arange(4.0), positions=np.ones((2, 3)), note="made up")
    assert np.array_equal(read_channels(name), STACK)


@pytest.mark.parametrize("name", SAVERS)
def test_several_candidates_are_listed(name):
    SAVERS[name](name, H=STACK, G=STACK[0])
    with pytest.raises(rb.InputError, match=r"several.*G \(2, 3\).*--variable"):
        read_channels(name)
    assert np.array_equal(read_channels(name, variable="run/G" if name == "h.H5" else "G"), STACK[:1])
    with pytest.raises(rb.InputError, match="no numeric variable 'Hh'"):
        read_channels(name, variable="Hh")


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_structs_and_cells(save):
    save("s.mat", data={"inner": {"H": STACK}, "label": "x"})
    assert np.array_equal(read_channels("s.mat"), STACK)
    assert np.array_equal(read_channels("s.mat", variable="data.inner.H"), STACK)
    save("c.mat", draws=list(STACK))
    assert np.array_equal(read_channels("c.mat"), STACK)
    assert np.array_equal(read_channels("c.mat", variable="draws{2}"), STACK[1:2])
    save("u.mat", users=list(STACK[0]))
    assert np.array_equal(read_channels("u.mat"), STACK[:1])


def test_single_precision_big_endian_and_fortran_order():
    np.save("h.npy", np.asfortranarray(STACK.astype(">c8")))
    assert read_channels("h.npy") == pytest.approx(STACK, abs=1e-6)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (STACK.T, {"axes": "antenna,user,sample"}),
        (STACK[:, None, :, None], {}),
        (STACK.T[None, :, None], {"axes": "Antennas, Users, Samples"}),
        (STACK[..., None].transpose(2, 1, 0, 3), {"axes": "transmitter,user,sample,antenna"}),
        (STACK.conj(), {"conjugate": True}),
        (np.stack([STACK.real, STACK.imag], axis=1), {"axes": "sample,part,user,antenna"}),
        (STACK.view(float), {"parts": "interleaved"}),
        (
            STACK.transpose(1, 2, 0)[None, :, None, None, :, None],
            {"axes": "batch,user,user,antenna,antenna,time,subcarrier"},
        ),
    ],
)
def test_layouts(stored, options):
    np.save("h.npy", stored)
    assert np.array_equal(read_channels("h.npy", **options), STACK)


def test_extra_axes_become_samples_in_order():
    np.save("h.npy", np.stack([STACK, 2 * STACK], axis=-1))
    assert np.array_equal(read_channels("h.npy", axes="sample,user,antenna,subcarrier")[1::2], 2 * STACK)
    for axes, message in [(None, "--axes"), ("user,antenna", "names 2 axes"), ("time,usr,antenna,time", "'user'")]:
        with pytest.raises(rb.InputError, match=message):
            read_channels("h.npy", axes=axes)


def test_an_imaginary_part_in_another_variable():
    save_v5("h.mat", Hr=STACK.real, Hi=STACK.imag)
    assert np.array_equal(read_channels("h.mat", imag="Hi"), STACK)


def test_parts_in_two_variables_are_pointed_out(cli):
    np.savez("h.npz", H_real=STACK.real, H_imag=STACK.imag)
    command = "solve h.npz --power 1 --noise 1 --radius 0"
    assert "imaginary part with --imag" in cli(command).err
    assert "add --imag H_imag" in cli(command, "--variable H_real").err


def test_hdf5_compound_types():
    for name, fields in (("iq.h5", ("I", "Q")), ("other.h5", ("x", "y"))):
        with h5py.File(name, "w") as file:
            file["H"], file["positions"] = STACK.view([(field, "f8") for field in fields]), np.ones((2, 3))
    assert np.array_equal(read_channels("iq.h5"), STACK)
    assert np.array_equal(read_channels("other.h5", variable="H.x", imag="H.y"), STACK)
    with pytest.raises(rb.InputError, match=r"H\.x .*H\.y .*positions"):
        read_channels("other.h5")


def test_a_result_file_is_not_taken_for_channels(cli):
    cli("solve --example --output out.npz")
    with pytest.raises(rb.InputError, match="results, not channels"):
        read_channels("out.npz")


def test_covariances_and_designs_are_read_alike():
    shapes = random_covariance(0, 2, 3)
    save_v73("c.mat", C=shapes.transpose(1, 2, 0))
    assert np.array_equal(read_covariance("c.mat", axes="antenna,antenna,user"), shapes)
    assert np.array_equal(read_design("c.mat", axes="antenna,antenna,user", covariances=True)[0], shapes)
    with pytest.raises(rb.InputError, match="--covariance-axes"):
        read_covariance("c.mat")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_pickles_are_never_opened():
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", H=np.array([Trap()]))
    Path("c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(rb.InputError, match="pickle"):
            read_channels(name)
    assert not Path("sprung").exists()


@pytest.mark.parametrize("name", [*SAVERS, "h.npy"])
@pytest.mark.parametrize("kept", [0.02, 0.3, 0.9])
def test_a_file_cut_short(name, kept):
    SAVERS.get(name, lambda path, H: np.save(path, H))(name, H=STACK)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(rb.InputError, match=name):
        read_channels(name)


def test_huge_arrays_are_refused_before_loading():
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": (10**6,) * 2})
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("b.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    with h5py.File("c.h5", "w") as file:
        file.create_dataset("H", (10**6,) * 2, complex, chunks=(10, 10))
    savemat("d.mat", {"H": np.ones((2, 3))})
    Path("d.mat").write_bytes(
        Path("d.mat").read_bytes().replace(struct.pack("<ii", 2, 3), struct.pack("<ii", 10**6, 10**6))
    )
    savemat("e.mat", {"s": {"H": np.ones((2, 3))}})
    content = Path("e.mat").read_bytes()
    body = zlib.compress(struct.pack("<II", 14, 4 * 10**9) + content[136:])
    Path("e.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(body)) + body)
    for name in ("a.npy", "b.npz", "c.h5", "d.mat", "e.mat"):
        with pytest.raises(rb.InputError, match="more than the limit"):
            read_channels(name)


def test_hdf5_links_to_other_files_are_not_followed():
    save_hdf5("other.h5", H=STACK)
    with h5py.File("h.h5", "w") as file:
        file["H"] = h5py.ExternalLink("other.h5", "run/H")
    with pytest.raises(rb.InputError, match="no numeric array"):
        read_channels("h.h5")


@pytest.mark.parametrize("head", [b"# Created by Octave 7.3.0\n", b"Octave-1-L\0\1\0\0\0"])
def test_octaves_own_formats_are_named(head):
    Path("h.mat").write_bytes(head + bytes(200))
    with pytest.raises(rb.InputError, match="save -v7"):
        read_channels("h.mat")


@pytest.mark.parametrize(
    "change", [{"format_version": "1"}, {"samples": [-1]}, {"samples": [0.5]}, {"samples": [None]}]
)
def test_a_result_file_with_spoilt_numbering_is_refused(change):
    fields = {"format_version": 1, "samples": [0]} | change
    result = {"sample": fields["samples"][0], "beams": {"real": [[1]], "imag": [[0]]}}
    Path("out.json").write_text(json.dumps({"format_version": fields["format_version"], "results": [result]}))
    with pytest.raises(rb.InputError, match="whole numbers"):
        read_design("out.json")
