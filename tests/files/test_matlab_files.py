"""What MATLAB and Octave save beside, around and instead of a plain matrix. Octave wrote tests/octave."""

import gzip
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array
from test_binary_files import save_v5, save_v73

import robust_bf as rb
from robust_bf.files import FileWarning, read_channels, read_design
from support import ROOT, channel

pytestmark = pytest.mark.filterwarnings("error")

OCTAVE = ROOT / "tests" / "octave"
H = np.array([[1 + 2j, 3, -4j], [0.5, 1e-9 + 1j, 6]])
USERS = channel(3, 3, 8 * 5).reshape(3, 1, 8, 5)  # users, their antennas, transmit antennas, subcarriers or paths


@pytest.mark.parametrize("form", ["text", "zip", "hdf5", "v7"])
@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("H", H),
        ("N", np.arange(1, 13).reshape(2, 3, 2, order="F") + 1j),
        ("S", [[1 + 2j, 0, 0], [0, 0, 3]]),
        ("I", [[1, 2], [3, 4]]),
        ("D", [[1j, 0], [0, 2]]),
        ("c", [H, 3 * H, 2 * H, 4 * H]),
        ("c{2,1}", 3 * H),
        ("'c{1, 2}'", 2 * H),
        ("c{4}", 4 * H),
        ("sa.coeff", H),
        ("sa(2).coeff", H[1:]),
        ("user.channel", H),
        ("user{1,2}.channel", H[1:]),
    ],
)
def test_every_format_of_octave_gives_the_same(form, variable, expected):
    axes = ["sample", "user", "antenna"][-np.ndim(expected) :]
    found = read_channels(OCTAVE / f"arrays-{form}.mat", variable=variable, axes=axes)
    assert np.array_equal(found, np.reshape(expected, found.shape))
    assert found.shape[-np.ndim(expected) :] == np.shape(expected)


@pytest.mark.parametrize("form", ["text", "hdf5", "v7"])
def test_logicals_strings_empties_and_functions_are_no_channels(form):
    assert read_channels(OCTAVE / f"others-{form}.mat").tolist() == [[[1, 2, 3], [4, 5, 6]]]
    with pytest.raises(rb.InputError, match=r"no numeric variable 's\.mask'.*Choose from: (A|A, empty)\.$"):
        read_channels(OCTAVE / f"others-{form}.mat", variable="s.mask")


def test_octaves_hdf5_keeps_its_dataset_names():
    assert np.array_equal(read_channels(OCTAVE / "arrays-hdf5.mat", variable="H/value")[0], H)


def test_octaves_text_from_windows_or_cut_short():
    content = (OCTAVE / "arrays-text.mat").read_bytes()
    Path("h.txt").write_bytes(content.replace(b"\n", b"\r\n"))
    assert np.array_equal(read_channels("h.txt", variable="sa.coeff")[0], H)
    Path("h.txt").write_bytes(content[: content.index(b"(6,0)")])
    with pytest.raises(rb.InputError, match=r"has 10 numbers.*promises 12"):
        read_channels("h.txt")


def test_any_format_may_be_gzipped():
    Path("h.csv.gz").write_bytes(gzip.compress(b"1+2i,3\n"))
    assert read_channels("h.csv.gz").tolist() == [[[1 + 2j, 3]]]


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, name, *parts):
    flags, lengths = element(6, struct.pack("<II", kind, 0)), element(5, struct.pack("<2i", *shape))
    return element(14, flags + lengths + element(1, name) + b"".join(parts))


def matlab_object(name):
    """As MATLAB saves a string, table or datetime: an opaque array with no shape, around a reference."""
    reference = matrix(13, (6, 1), b"", element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    words = b"".join(element(1, word) for word in (name, b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + words + reference)


def test_objects_beside_the_channel_are_passed_over():
    savemat("h.mat", {"row": H[:1].real})
    content = Path("h.mat").read_bytes()
    inside = matrix(2, (1, 1), b"s", element(5, struct.pack("<i", 8)), element(1, b"label\0\0\0"), matlab_object(b""))
    workspace = matrix(9, (1, 64), b"", element(2, bytes(64)))
    Path("h.mat").write_bytes(
        content[:128] + matlab_object(b"a") + matlab_object(b"b") + inside + content[128:] + workspace
    )
    assert np.array_equal(read_channels("h.mat")[0], H[:1].real)


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_an_enumeration_is_no_channel(save):
    member = {"EnumerationInstanceTag": 0xDD000000, "Values": np.ones((6, 2)), "ValueIndices": np.ones((2, 2))}
    save("h.mat", mode=member, A=H.real)
    assert np.array_equal(read_channels("h.mat")[0], H.real)


def test_small_integers_in_a_struct_are_kept():
    savemat("h.mat", {"s": {"mask": np.ones((3, 3), bool), "A": np.eye(2, dtype=np.uint8)}})
    assert read_channels("h.mat").tolist() == [[[1, 0], [0, 1]]]


def test_sparse_matrices():
    stored = csc_array(H * [1, 0, 1])
    save_v73("h73.mat")
    with h5py.File("h73.mat", "r+") as file:
        group = file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group["data"] = stored.data.view([("real", "f8"), ("imag", "f8")])
        group["ir"], group["jc"] = stored.indices.astype("u8"), stored.indptr.astype("u8")
    savemat("h.mat", {"s": {"S": stored}})
    for name in ("h73.mat", "h.mat"):
        assert np.array_equal(read_channels(name)[0], H * [1, 0, 1])


def test_a_name_outranks_being_complex():
    savemat("h.mat", {"H": H.real, "W": H.T})
    with pytest.warns(FileWarning, match="H was taken for the channel.*--variable W"):
        assert np.array_equal(read_channels("h.mat")[0], H.real)
    savemat("w.mat", {"H": H, "W": H.T.real})
    with pytest.warns(FileWarning, match="W was taken for the design"):
        assert np.array_equal(read_design("w.mat")[0], H.T.real)


def test_a_matrix_that_was_passed_over_is_named():
    savemat("h.mat", {"A": H.real, "B": H})
    with pytest.warns(FileWarning, match="B was taken.*--variable A"):
        assert np.array_equal(read_channels("h.mat")[0], H)


@pytest.mark.parametrize("version", ["4", "5"])
def test_a_complex_row_beside_a_real_matrix_is_a_question(version):
    savemat("h.mat", {"row": H[:1], "positions": np.ones((2, 3))}, format=version)
    with pytest.raises(rb.InputError, match=r"several.*positions.*row"):
        read_channels("h.mat")


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_deepmimo_has_a_struct_for_each_user(save):
    users = [{"channel": each, "loc": np.ones(3), "distance": 9.0} for each in USERS]
    save("h.mat", DeepMIMO_dataset=[{"user": users, "loc": np.zeros(3)}])
    with pytest.warns(FileWarning, match=r"one array for each user.*5 samples, 3 users, 8 antennas"):
        assert np.array_equal(read_channels("h.mat"), USERS[:, 0].transpose(2, 0, 1))
    last = read_channels(
        "h.mat", variable="DeepMIMO_dataset{1}.user.channel", axes="user,antenna,subcarrier", samples=4
    )
    assert np.array_equal(last[0], USERS[:, 0, :, 4])


def save_struct_array(path, values, version):
    if version == 5:
        array = np.empty((1, len(values)), [("coeff", object)])
        for place, value in enumerate(values):
            array["coeff"][0, place] = value
        return savemat(path, {"c": array})
    save_v73(path, c={"coeff": list(values)})
    with h5py.File(path, "r+") as file:
        del file["c/coeff"].attrs["MATLAB_class"]


@pytest.mark.parametrize("version", [5, 7.3])
def test_quadriga_has_paths_that_differ_from_user_to_user(version):
    save_struct_array("h.mat", [USERS[0], USERS[1, :, :, :2], USERS[2, :, :, 0]], version)
    expected = [USERS[0, 0].sum(axis=1), USERS[1, 0, :, :2].sum(axis=1), USERS[2, 0, :, 0]]
    with pytest.warns(FileWarning, match="paths were added up"):
        assert read_channels("h.mat", variable="c.coeff")[0] == pytest.approx(np.array(expected))
    with pytest.raises(rb.InputError, match="--axes user,user,antenna,path "):
        read_channels("h.mat", axes="user,user,antenna,subcarrier")


def test_cells_by_user_and_transmitter():
    cells, rows = np.empty((3, 2), object), channel(0, 3, 16)
    for user, transmitter in np.ndindex(3, 2):
        cells[user, transmitter] = rows[user, 8 * transmitter : 8 * transmitter + 8]
    savemat("h.mat", {"H": cells})
    with pytest.warns(
        FileWarning, match=r'--variable "H\{:,:\}" --axes user,transmitter,antenna \(1 sample, 3 users, 16'
    ):
        assert read_channels("h.mat").shape == (1, 6, 8)
    assert np.array_equal(read_channels("h.mat", variable="H{:,:}", axes="user,transmitter,antenna")[0], rows)
    with pytest.raises(rb.InputError, match=r"does not fit the shape \(3, 2\)"):
        read_channels("h.mat", variable="H{4,1}")


def test_simulators_with_several_base_stations():
    stations, meant = [USERS, 2 * USERS], np.concatenate([USERS, 2 * USERS], axis=2)[:, 0]
    cells = np.empty(2, object)
    for place, users in enumerate(stations):
        cells[place] = {"user": np.array([{"channel": each} for each in users], object)}
    savemat("h.mat", {"DeepMIMO_dataset": cells})
    with pytest.warns(FileWarning, match="3 users, 16 antennas"):
        assert np.array_equal(read_channels("h.mat"), meant.transpose(2, 0, 1))
    links = np.empty((3, 2), [("coeff", object)])
    for user, station in np.ndindex(3, 2):
        links["coeff"][user, station] = stations[station][user]
    savemat("h.mat", {"c": links})
    for variable in (None, "c.coeff", "c(:,:).coeff"):
        with pytest.warns(FileWarning, match="3 users, 16 antennas"):
            assert read_channels("h.mat", variable=variable)[0] == pytest.approx(meant.sum(axis=2))
