"""Doubtful layouts get advice that works when pasted, and only the chosen samples are loaded."""

import csv
import random
import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from scipy.io import savemat

import robust_bf as rb
from robust_bf.files import FileWarning, read_channels, read_covariance, read_design
from robust_bf.files.formats import numpy_files
from robust_bf.files.formats.text import read_text
from robust_bf.files.layouts import layout
from support import channel

SETTING = "--power 1 --noise 0.1 --radius 0.1"
STACK = channel(0, 12, 4).reshape(4, 3, 4)


def draws(*shape):
    return channel(5, 1, int(np.prod(shape))).reshape(shape)


def said(path, **options):
    """The warnings or the error."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            read_channels(path, **options)
        except rb.InputError as error:
            return str(error)
    assert all(each.category is FileWarning for each in caught)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        (draws(4, 4, 100), (100, 4, 4)),
        (draws(2, 8, 1000), (1000, 2, 8)),
        (draws(16, 4, 50), (50, 4, 16)),
        (draws(8, 3), (1, 3, 8)),
        (draws(1, 20, 1, 4), (1, 4, 20)),
        (draws(3, 1, 8, 16), (16, 3, 8)),
        (draws(3, 2, 8, 16), (16, 6, 8)),
        (draws(3, 1, 8, 16, 2), (32, 3, 8)),
        (draws(3, 1, 1, 8, 1, 16), (16, 3, 8)),
        (draws(3, 1, 2, 4, 2, 5), (10, 3, 8)),
        (draws(1, 3, 1, 1, 8, 2, 4), (8, 3, 8)),
        (draws(10, 12, 3, 8), (120, 3, 8)),
        (draws(2, 3, 4).real, (1, 3, 4)),
        (draws(3, 4, 2).real, (1, 3, 4)),
        (draws(7, 2, 3, 4).real, (7, 3, 4)),
    ],
)
def test_the_first_advice_is_the_likely_layout(stored, meant):
    np.save("h.npy", stored)
    assert read_channels("h.npy", axes=re.search(r"--axes (\S+)", said("h.npy"))[1]).shape == meant


def test_deepmimo_is_offered_though_its_users_outnumber_the_antennas():
    np.save("h.npy", draws(50, 2, 8, 16))
    assert "--axes user,user,antenna,subcarrier (16 samples, 100 users, 8 antennas" in said("h.npy")


@pytest.mark.parametrize("shape", [(2, 4), (4, 2, 4), (5, 4, 16), (100, 3, 16), (20, 4, 64), (50, 8, 12)])
def test_an_ordinary_shape_gets_no_notice(shape):
    np.save("h.npy", draws(*shape))
    assert said("h.npy") == ""


@pytest.mark.filterwarnings("ignore:h.npy. the array is real")
@given(array_shapes(min_dims=1, max_dims=8, max_side=3), st.booleans(), st.sampled_from([None, "user,antenna"]))
def test_all_advice_gives_what_it_says(shape, real, axes):
    np.save("h.npy", draws(*shape).real if real else draws(*shape))
    message = said("h.npy", axes=axes)
    offers = re.findall(r"--axes (\S+) \((\d+) samples?, (\d+) users?, (\d+) antennas?", message)
    assert len(offers) == message.count("--axes")
    for advised, *sizes in offers:
        assert read_channels("h.npy", axes=advised).shape == tuple(map(int, sizes))


def test_python_says_what_the_command_line_says(cli):
    Path("h.csv").write_text("0,1\n0.6,0.8")
    with pytest.warns(FileWarning) as caught:
        read_channels("h.csv")
    assert caught[0].filename == __file__
    assert str(caught[0].message).removeprefix("h.csv: ") in cli("solve h.csv", SETTING).err
    Path("c.csv").write_text("name,a,b\nx,1.5,0\ny,0,2")
    for read in (read_design, read_covariance):
        with pytest.warns(FileWarning, match="row labels"):
            read("c.csv")
    assert "c.csv: Column 1, x…" in cli("solve h.csv --covariance c.csv", SETTING).err


@pytest.mark.parametrize("name", ["c.npy", "f.npy", "h.npz", "h.h5", "h.mat"])
@pytest.mark.parametrize("samples", ["0", "7", "3:9", "1::4", "::-3"])
def test_chosen_samples_equal_those_of_the_whole(name, samples, monkeypatch):
    monkeypatch.setattr(numpy_files, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(layout, "_SMALL_BOX", 60)
    stored = draws(3, 2, 2, 5, 4).real  # time, user, part, antenna, subcarrier
    np.save("c.npy", stored), np.save("f.npy", np.asfortranarray(stored)), np.savez_compressed("h.npz", H=stored)
    savemat("h.mat", {"H": stored})
    with h5py.File("h.h5", "w") as file:
        file["H"] = stored
    whole = (stored[:, :, 0] + 1j * stored[:, :, 1]).transpose(0, 3, 1, 2).reshape(12, 2, 5)
    expected = eval(f"whole[{samples}]", {"whole": whole}).reshape(-1, 2, 5)
    assert np.array_equal(read_channels(name, axes="time,user,part,antenna,subcarrier", samples=samples), expected)


def test_a_sample_of_an_array_too_large_to_load(cli):
    with h5py.File("h.h5", "w") as file:
        for name, sample in (("H", STACK[0]), ("W", np.eye(4, 3, dtype=complex) / 2)):
            file.create_dataset(name, (10**10, *sample.shape), complex, chunks=(1, *sample.shape))[7] = sample
    flags = "h.h5 --variable H --samples 7 --json", SETTING
    (result,) = cli("evaluate", *flags, "--design h.h5 --design-variable W").results
    problem = rb.Problem(STACK[0], 1, noise=0.1, uncertainty="sphere:radius=0.1")
    assert result["rates"] == pytest.approx(rb.evaluate(problem, np.eye(4, 3) / 2).rates)
    assert "--samples" in cli("solve h.h5 --variable H", SETTING).err


def test_transmitters_give_their_antennas_one_after_another():
    np.save("h.npy", np.stack([STACK[0].T, STACK[1].T], axis=-1))
    assert np.array_equal(read_channels("h.npy", axes="antenna,user,transmitter")[0], np.hstack(STACK[:2]))


def test_nan_matters_only_in_a_chosen_sample():
    np.save("h.npy", np.where(np.arange(4)[:, None, None] == 2, np.nan, STACK))
    assert np.array_equal(read_channels("h.npy", samples="0:2"), STACK[:2])
    with pytest.raises(rb.InputError, match=r"NaN at index \(2, 0, 0\).*--samples"):
        read_channels("h.npy", samples="1:3")


@pytest.mark.filterwarnings("error")
def test_a_file_from_python_2_raises_no_warning():
    np.save("h.npy", STACK)
    Path("h.npy").write_bytes(Path("h.npy").read_bytes().replace(b"(4, 3, 4), }   ", b"(4L, 3L, 4L), }"))
    assert np.array_equal(read_channels("h.npy"), STACK)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sample,user,antenna,re,im", "{s},{k},{n},{re},{im}"),
        ("Imag;Real;Tx;Rx;Subcarrier", "{im};{re};{n};{k};{s}.5e9"),
        (",realization,ue,ant,h", "{row},{s},ue{ten},{n},{re}{im:+}j"),
        ("time user antenna I Q", "{s} {k} {n} {re} {im}"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_long_form_in_any_order(header, row):
    rows = [
        row.format(row=i, s=s, k=k + 1, ten=9 + k, n=n, re=float(STACK[s, k, n].real), im=float(STACK[s, k, n].imag))
        for i, (s, k, n) in enumerate(np.ndindex(STACK.shape))
    ]
    random.Random(0).shuffle(rows)
    Path("h.csv").write_text("\n".join([header, *rows]))
    assert np.array_equal(read_channels("h.csv"), STACK)
    assert np.array_equal(read_design("h.csv"), STACK.swapaxes(1, 2))


def test_a_row_for_each_sample_and_user():
    Path("h.csv").write_text("sample,user,re0,im0,re1,im1\n0,0,1,2,3,4\n0,1,5,6,7,8\n1,1,0,1,0,2\n1,0,3,0,4,0\n")
    assert "--parts interleaved" in said("h.csv")
    assert read_channels("h.csv", parts="interleaved").tolist() == [
        [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]],
        [[3, 4], [1j, 2j]],
    ]


def test_long_form_with_no_header_is_pointed_out():
    np.savetxt("h.txt", [[*place, STACK[place].real, STACK[place].imag] for place in np.ndindex(STACK.shape)])
    assert "--variable long" in said("h.txt")
    assert np.array_equal(read_channels("h.txt", variable="long"), STACK)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_result_csv_after_a_spreadsheet(cli, delimiter):
    np.save("h.npy", STACK)
    cli("solve h.npy --output out.csv", SETTING)
    beams = read_design("out.csv")
    table = list(csv.reader(Path("out.csv").read_text().splitlines()))
    table = sorted((row[::-1] for row in table), key=lambda row: row[-8])  # by rate, with the header among the rows
    table = [["Run 7, sorted by rate"], [], *table, ["total", "12.5"]]
    table = [[cell.replace(".", ",") for cell in row] for row in table] if delimiter == ";" else table
    with Path("out.csv").open("w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=delimiter).writerows(table)
    assert np.array_equal(read_design("out.csv"), beams)


def test_slightly_negative_eigenvalues_are_clipped():
    exact = np.array([np.outer(STACK[0, 0].conj(), STACK[0, 0]), np.zeros((4, 4))])
    np.save("q.npy", exact - 1e-4 * np.eye(4))
    with pytest.warns(FileWarning, match="clipped"):
        (clipped,) = read_design("q.npy", covariances=True)
    assert clipped == pytest.approx(exact, abs=1e-4)
    assert np.linalg.eigvalsh(clipped).min() > -1e-12
    np.save("c.npy", exact[0] - 1e-4 * np.eye(4))
    with pytest.warns(FileWarning, match="clipped"):
        rb.uncertainty("ellipsoid", covariance=read_covariance("c.npy"), radius=1)
    np.save("c.npy", exact[0] - 0.5 * np.eye(4))
    with pytest.raises(rb.InputError, match="not positive semidefinite"):
        rb.uncertainty("ellipsoid", covariance=read_covariance("c.npy"), radius=1)


@pytest.mark.parametrize(("title", "encoding"), [("Größe, débit", "cp1252"), ("和速率", "gbk")])
def test_a_study_in_a_code_page_is_never_garbled(title, encoding):
    path = Path("study.toml")
    path.write_bytes(f'seed = 1 # {title}\ntitle = "#1"\n'.encode(encoding))
    assert 'title = "#1"' in read_text(path)
    path.write_bytes(f'seed = 1\ntitle = "#1 {title}"\n'.encode(encoding))
    with pytest.raises(rb.InputError, match="line 2 is not UTF-8"):
        read_text(path)
    path.write_bytes(f"# coding: {encoding}\n".encode() + path.read_bytes())
    assert title in read_text(path)
