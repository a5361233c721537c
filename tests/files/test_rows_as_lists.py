"""A label never swallows a number, however the row is wrapped."""

import numpy as np
import pytest
from test_text_files import read

import robust_bf as rb
from robust_bf.files import FileWarning, read_channels

pytestmark = pytest.mark.filterwarnings("ignore::robust_bf.files.FileWarning")

H = [[1 + 2j, -3, 0.5j], [4, 5 - 1j, 6]]
ROWS = [("1+2i", "-3", "0.5i"), ("4", "5-1i", "6")]


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", "\t"])
@pytest.mark.parametrize(
    "form",
    [
        *("{name},[{row}]", "h{k}=[{row}];", "h{k} = [ {row} ]", "h({k},:) = [{row}];", "h[{k}] = {{{row}}},"),
        *("{name}: [{row}]", "{name} [{row}]", "{name}[{row}]", "h{k} = np.array([{row}])", '{k},"[{row}]"'),
        *("h{k}={row}", "h={row}", "h{k} = {row};", "{name}:{row}", "user {k}: {row}", "{name};{row}", "{name},{row}"),
        *('"{row}"', '{name},"{row}"', '{name};"{row}"', '"{name},{row}"', '"{row}",,', "[{row}]", '"{name}",[{row}]'),
        *("{name},({row})", "h{k} = ({row})", "({row})", "h{k} <- c({row})", "{name},'{row}'", "h{k}=[{row}];%near"),
    ],
)
def test_a_row_in_any_wrapping(form, delimiter):
    lines = [form.format(name="ab"[k], k=k + 1, row=delimiter.join(row)) for k, row in enumerate(ROWS)]
    assert read("\n".join(lines) + "\n").tolist() == H


@pytest.mark.parametrize(
    "text",
    [
        "H = [1+2i -3 0.5i; 4 5-1i 6];",
        "[1+2i,-3,0.5i;4,5-1i,6]",
        "channel = [1+2i -3 ...\n 0.5i\n 4 5-1i 6];",
        "H = [\n1+2i, -3, 0.5i;\n4, 5-1i, 6;\n];\n",
        "array([[ 1.+2.j , -3.+0.j ,\n 0.+0.5j],\n [ 4.+0.j ,  5.-1.j ,\n 6.+0.j ]], dtype=complex64)",
        "[ 1.+2.j  -3.+0.j\n 0.+0.5j]\n[4.+0.j 5.-1.j\n 6.+0.j]",
        "user,h\nnear,[1+2j -3 0.5j]\nfar,[4 5-1j 6]",
        'sample,user,h\n0,0,"[(1+2j), -3, 0.5j]"\n0,1,"[4, 5-1j, 6]"\n',
        '"user,a,b,c"\n"1,1+2i,-3,0.5i"\n"2,4,5-1i,6"',
        "user 1,1+2i,-3,0.5i\nuser 2,4,5-1i,6",
        "Site 7,1+2i,-3,0.5i\nSite 12,4,5-1i,6",
        "name,a,b,c\nRoom 1.5,1+2i,-3,0.5i\nHall 2,4,5-1i,6",
        "ue-7,1+2i,-3,0.5i\nue-9,4,5-1i,6",
        "user=1,1+2i,-3,0.5i\nuser=2,4,5-1i,6",
        "h(1),1+2i,-3,0.5i\nh(2),4,5-1i,6",
        "(1,2) (-3,0) (0,.5)\n(4,0) (5,-1) (6,0)",
        "(1,2),(-3,0),(0,.5)\n(4,0),(5,-1),(6,0)",
        '"(1, 2)";"(-3, 0)";"(0, 0.5)"\n"(4, 0)";"(5, -1)";"(6, 0)"',
        " ( 1.0D+00, 2.0D+00)(-3.0, 0.0)( 0.0, 5.0d-1)\n (4.,0.)(5.,-1.)(6.,0.)",
        "h(1,1) h(1,2) h(1,3)\n(1;2) (-3;0) (0;0,5)\n(4;0) (5;-1) (6;0)",
        "a=[(1,2), (-3,0), (0,0.5)]\nb=[(4,0), (5,-1), (6,0)]",
    ],
)
def test_a_matrix_as_programs_print_it(text):
    assert read(text).tolist() == H


def test_lists_in_long_form_and_in_blocks():
    read("sample,user,h\n1,0,[5 6]\n0,1,[3 4]\n0,0,[1 2]\n1,1,[7 8]\n")
    assert np.array_equal(read_channels("h.csv"), np.arange(1, 9).reshape(2, 2, 2))
    for text in ("A = [1 2; 3 4];\nB = [5 6; 7 8];", "[[[1, 2], [3, 4]], [[5, 6], [7, 8]]]"):
        read(text)
        assert np.array_equal(read_channels("h.csv", variable="blocks"), np.arange(1, 9).reshape(2, 2, 2))


@pytest.mark.parametrize(
    "text",
    [
        *("a 1,2,3\nb 5,6,8", "h 1,2,3\nh 5,6,8", "a 0.5,2,3", "a->1 2 3", "a-1.5 2 3", "user=3,2,3\nuser=7,6,8"),
        *("a[1,2,3]\nb[5,6,8]", "0.5,[1 2]\n0.7,[3 4]", "a,[1 2],[3 4]", "1,5;(0,5)"),
        *("h=[1 2 3]'", "H=1e-3*[1 2;4 5];", "h=-[1 2 3];", "h=conj([1i 2]);", "h=[1 2]*2"),
        *("h=-(1 2 3)", "h=conj(1i,2,3)", "h = 2 * (1 2 3)", "a,(5)\nb,(6)", "a;(1 000,5)\nb;(2 000,5)"),
    ],
)
def test_what_could_lose_a_number_is_refused(text):
    with pytest.raises(rb.InputError, match="line"):
        read(text)


@pytest.mark.parametrize(
    ("text", "notice"),
    [("first row: 1 2 4\n4 5 6", "title"), ('"1,2"\n"3,4"', "decimal comma"), ("2;(0,5)", "real, im")],
)
def test_what_could_be_meant_otherwise_gets_a_notice(text, notice):
    with pytest.warns(FileWarning) as caught:
        read(text)
    assert any(notice in str(each.message) for each in caught)


def test_what_follows_a_list_is_blamed_and_not_the_label():
    with pytest.raises(rb.InputError, match="transpose"):
        read("h1=[1 2 3]';\nh2=[5 6 8]';")


@pytest.mark.filterwarnings("error")
def test_a_real_entry_that_is_written_as_complex_raises_no_doubt():
    assert read("a,b\n1+2j,2.5+0j\n3-1j,4+0j").tolist() == [[1 + 2j, 2.5], [3 - 1j, 4]]
