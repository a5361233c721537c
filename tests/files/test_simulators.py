"""DeepMIMO, QuaDRiGa and Sionna in the forms that their sources write; cells, subscripts, and sound HDF5 files."""

import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from test_binary_files import save_v73
from test_layouts import draws, said

import robust_bf as rb
from robust_bf.files import read_channels

pytestmark = pytest.mark.filterwarnings("ignore::robust_bf.files.FileWarning")


def as_cells(value):
    if isinstance(value, dict):
        return {key: as_cells(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    held = np.empty(len(value), object)
    for place, item in enumerate(value):
        held[place] = as_cells(item)
    return held


def save(**variables):
    savemat("h.mat", as_cells(variables))


def station(users, **fields):
    return {"user": [{"channel": each, "loc": np.ones(3), **fields} for each in users], "loc": np.zeros(3)}


@pytest.mark.parametrize("receive", [1, 2, 8])
@pytest.mark.parametrize("subcarriers", [1, 5])
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize(("scenes", "stations"), [(None, 1), (None, 2), (1, 2), (2, 1), (3, 2)])
def test_deepmimo_in_every_nesting(scenes, stations, users, subcarriers, receive):
    links = draws(scenes or 1, stations, users, receive, 6, subcarriers)
    stored = [[station(each if subcarriers > 1 else each[..., 0]) for each in scene] for scene in links]
    save(DeepMIMO_dataset=stored if scenes else stored[0])
    expected = links.transpose(0, 5, 2, 3, 1, 4).reshape(-1, users * receive, stations * 6)
    assert np.array_equal(read_channels("h.mat"), expected)


def test_deepmimos_first_version_has_no_receive_antennas():
    links = draws(3, 8, 5)
    save(DeepMIMO_dataset=[station(links)], params={"num_ant_x": 1.0})
    assert np.array_equal(read_channels("h.mat"), links.transpose(2, 0, 1))


@pytest.mark.parametrize("blocked", [np.zeros((2, 6, 0)), np.zeros((0, 0))])
@pytest.mark.parametrize("paths", [(4, 4), (4, 2)])
@pytest.mark.parametrize("fields", [{"ToA": np.ones(4)}, {}])
def test_deepmimo_in_the_time_domain_with_a_blocked_user(blocked, paths, fields):
    first, last = (draws(2, 6, count) for count in paths)
    save(dataset=[station([first, blocked, last], **fields), station([blocked, last, last], **fields)])
    zero, first, last = np.zeros((2, 6)), first.sum(axis=2), last.sum(axis=2)
    assert read_channels("h.mat")[0] == pytest.approx(np.block([[first, zero], [zero, last], [last, last]]))
    assert "no path" in said("h.mat")


def test_a_blocked_user_in_version_7_3():
    save_v73("h.mat", dataset=[station([draws(1, 6, 4), np.array([1, 6, 0], "u8")], ToA=np.ones(4))])
    with h5py.File("h.mat", "r+") as file:
        file["#refs#/user1/channel"].attrs["MATLAB_empty"] = 1
    assert read_channels("h.mat")[0] == pytest.approx(np.vstack([draws(1, 6, 4).sum(axis=2), np.zeros(6)]))


def test_some_of_deepmimos_scenes_stations_and_users():
    links = draws(3, 2, 4, 1, 6, 5)
    save(D=[[station(each) for each in scene] for scene in links])
    for name, part in [
        ("D{2:3}{1}.user.channel", links[1:, :1]),
        ("D{1}{:}.user{[4 1]}.channel", links[:1, :, [3, 0]]),
        ("D{:}{2}.user{1:2:end}.channel", links[:, 1:, ::2]),
    ]:
        expected = part.transpose(0, 5, 2, 3, 1, 4).reshape(-1, part.shape[2], 6 * part.shape[1])
        assert np.array_equal(read_channels("h.mat", variable=name), expected)


@pytest.mark.parametrize("pair", [False, True])
@pytest.mark.parametrize("shape", [(1, 3, 1, 1, 4, 20, 1), (3, 1, 1, 4, 20, 1), (3, 1, 1, 4, 20)])
def test_sionnas_impulse_response_beside_its_delays(shape, pair):
    a = draws(*shape)
    np.savez("h.npz", a=(a.real, a.imag) if pair else a, tau=np.ones((3, 1, 20)))
    advised = re.search(r"--axes (\S+)", said("h.npz"))[1]
    for axes in (None, advised):
        assert read_channels("h.npz", axes=axes)[0] == pytest.approx(a.reshape(3, 4, 20).sum(axis=2))
    assert "seems to count the paths" in said("h.npz", axes=advised.replace("path", "subcarrier"))


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((3, 4, 20), "user,antenna,path"),
        ((5, 3, 4, 20), "sample,user,antenna,path"),
        ((3, 4, 20, 5), "user,antenna,path,time"),
    ],
)
def test_all_advice_on_a_squeezed_impulse_response_adds_its_paths(shape, axes):
    np.savez("h.npz", a=draws(*shape), tau=np.ones((3, 20)))
    advised = re.findall(r"--axes (\S+)", said("h.npz"))
    assert advised[0] == axes
    assert {each.split(",").index("path") for each in advised} == {shape.index(20)}


def test_sionnas_pair_does_not_pass_as_an_axis():
    h = draws(3, 1, 1, 4, 1, 2)
    np.save("h.npy", (h.real, h.imag))
    for axes in (None, "batch,user,user,antenna,antenna,symbol,subcarrier"):
        advised = re.search(r"--axes (\S+)", said("h.npy", axes=axes))[1]
        assert np.array_equal(read_channels("h.npy", axes=advised), h.reshape(3, 4, 2).transpose(2, 0, 1))


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("field", ["csi", "channel"])
def test_empty_cells_are_left_out(place, field):
    cells = [{field: each} for each in draws(3, 2, 4)]
    cells.insert(place, np.zeros((0, 0)))
    save(trace=cells)
    for variable in (None, f"trace.{field}", f"trace{{1:4}}.{field}"):
        assert np.array_equal(read_channels("h.mat", variable=variable), draws(3, 2, 4))
        assert f"left out: number {place + 1}" in said("h.mat", variable=variable)


@pytest.mark.parametrize("variable", [None, "trace", "trace{:}"])
def test_cells_of_two_shapes_are_named_with_a_range(variable):
    save(trace=[*draws(2, 2, 3), draws(3, 3)])
    message = said("h.mat", variable=variable)
    assert all(shape in message for shape in ("(2, 3)", "(3, 3)"))
    assert np.array_equal(read_channels("h.mat", variable=re.search(r'"(.*)"', message)[1]), draws(2, 2, 3))


@pytest.mark.parametrize("name", ["h.mat", "h73.mat", "h.npz"])
def test_part_of_an_array(name):
    stored = draws(2, 4, 9)
    savemat("h.mat", {"Q": stored}), save_v73("h73.mat", Q=stored), np.savez("h.npz", Q=stored)
    for variable, part in [
        ("Q(:,:,8)", stored[:, :, 7]),
        ("Q(:, 2:end, end)", stored[:, 1:, -1]),
        ("Q(2,[1 3],:)", stored[1, [0, 2]]),
        ("Q[:,::2,7]", stored[:, ::2, 7]),
        ("Q[-1]", stored[-1]),
    ]:
        assert np.array_equal(read_channels(name, variable=variable)[0], part)
    for variable in ("Q(:,:,0)", "Q(:,:,10)", "Q(:,8)", "Q[:,:,9]", "Q(:,:,x)"):
        assert "does not fit the shape (2, 4, 9)" in said(name, variable=variable)


def test_an_axis_that_holds_users_and_samples():
    stack = draws(5, 3, 4)
    np.save("h.npy", stack.reshape(15, 4).T)
    assert np.array_equal(read_channels("h.npy", axes="antenna,sample*user=3", samples="1::2"), stack[1::2])
    np.save("h.npy", stack.swapaxes(0, 1).reshape(15, 4))
    assert np.array_equal(read_channels("h.npy", axes="user=3*sample,antenna", samples=4), stack[4:])
    assert "length, 15" in said("h.npy", axes="sample*user=4,antenna")
    assert "all its parts but one" in said("h.npy", axes="sample*user,antenna")


@pytest.mark.parametrize("size", [8192, 1 << 20])
def test_hdf5_after_a_large_user_block(size):
    with h5py.File("h.h5", "w", userblock_size=size) as file:
        file["H"] = draws(2, 4)
    assert np.array_equal(read_channels("h.h5")[0], draws(2, 4))


def test_hdf5_that_is_open_elsewhere():
    with h5py.File("h.h5", "w") as file:
        file["H"] = draws(2, 4)
    script = "import h5py; file = h5py.File('h.h5', 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        found = read_channels("h.h5")
        writer.communicate(b"\n")
    assert np.array_equal(found[0], draws(2, 4))


def test_hdf5_with_a_filter_that_needs_a_plugin():
    with h5py.File("h.h5", "w") as file:
        stored = file.create_dataset("H", (2, 4), "f8", chunks=(2, 4), compression=40000, allow_unknown_filter=True)
        stored.id.write_direct_chunk((0, 0), bytes(64))
    with pytest.raises(rb.InputError, match=r"filter 40000.*hdf5plugin"):
        read_channels("h.h5")


@pytest.mark.parametrize("variable", [None, "run/H"])
def test_a_virtual_dataset_gets_a_word_of_why(variable):
    layout = h5py.VirtualLayout((2, 4), "f8")
    layout[:] = h5py.VirtualSource(Path("other.h5"), "H", (2, 4))
    with h5py.File("h.h5", "w") as file:
        file.create_group("run").create_virtual_dataset("H", layout)
    assert "a virtual dataset" in said("h.h5", variable=variable)


def test_deepmimo_with_a_station_that_reaches_nobody_and_links_between_stations():
    links, others = draws(3, 1, 6, 4), {"basestation": [{"channel": draws(6, 6, 4)}] * 2}
    save(DeepMIMO_dataset=[station(each, ToA=np.ones(4)) | others for each in ([np.zeros((1, 6, 0))] * 3, links)])
    assert read_channels("h.mat")[0] == pytest.approx(np.hstack([np.zeros((3, 6)), links[:, 0].sum(axis=2)]))


def test_subscripts_as_matlab_and_numpy_allow_them():
    stack = draws(4, 2, 3)
    save(H=list(stack), Q=stack.transpose(1, 2, 0))
    for name, part in [
        ("H(2:3)", stack[1:3]),
        ("H{end-1}", stack[2:3]),
        ("Q[..., 1]", stack[1:2]),
        ("Q(:,:,end-3)", stack[:1]),
    ]:
        assert np.array_equal(read_channels("h.mat", variable=name), part)


def test_a_file_of_empty_cells_is_called_so():
    save(H=[np.zeros((0, 0))] * 2)
    assert "empty ones: H{1}, H{2}" in said("h.mat")
