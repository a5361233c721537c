import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import robust_bf as rb
from robust_bf.files import read_channels

pytestmark = pytest.mark.filterwarnings("ignore::robust_bf.files.FileWarning")

NOTATIONS = ["{re}{sign}{im}i", "{re}{sign}{im}j", "({re}{sign}{im}j)", "{re} {sign} {im}i", '"{re}{sign}{im}i"']
DIALECTS = [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), ("   ", ",")]
PREAMBLES = ["", "# a comment, with 3 commas, 1, 2\n", "% MATLAB's\n\n", "Measured channel of run 12\n"]
EXPECTED = [[1.5 + 2j, -3 - 0.25j], [0.5j, 4]]


def read(text, **options):
    Path("h.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_channels("h.csv", **options)[0]


@settings(max_examples=150)
@given(
    arrays(
        np.complex128, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.complex_numbers(max_magnitude=1e30)
    ),
    st.sampled_from(NOTATIONS),
    st.sampled_from(DIALECTS),
    st.sampled_from(PREAMBLES),
    st.booleans(),
    st.sampled_from(["\n", "\r\n", "\n\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
)
def test_round_trip(matrix, notation, dialect, preamble, header, newline, encoding):
    delimiter, mark = dialect

    def cell(value):
        text = notation.format(re=repr(value.real), sign="-" if value.imag < 0 else "+", im=repr(abs(value.imag)))
        # A lone 0,0+1e+30i is also a true row of two numbers, so every part gets its decimal mark.
        return re.sub(r"(?<![\d.])(\d)e", r"\1.0e", text).replace(".", mark) if mark == "," else text

    lines = [delimiter.join(map(cell, row)) for row in matrix.tolist()]
    lines = [delimiter.join(f"antenne_é{i}" for i in range(matrix.shape[1]))] * header + lines
    assert np.array_equal(read((preamble + newline.join(lines) + newline).encode(encoding)), matrix)


@pytest.mark.parametrize(
    "text",
    [
        "[1.5+2i, -3-0.25i;\n 0.5i, 4];\n",
        " (1.5e+00+2.0e+00j)  (-3.0+-2.5e-01j)\n (0+5e-01j)  (4+0j)\n",
        "   1.5000 + 2.0000i  -3.0000 - 0.2500i\n   0.0000 + 0.5000i   4.0000 + 0.0000i\n",
        ",0,1\n0,(1.5+2j),(-3-0.25j)\n1,0.5j,(4+0j)\n",
        "0,1\n(1.5+2j),(-3-0.25j)\n0.5j,(4+0j)\n",
        "user,a,b\n1,1.5+2i,-3-0.25i\n2,0.5i,4\n",
        "sample,user_id,a,b\n7,101,1.5+2i,-3-0.25i\n7,205,0.5i,4\n",
        "a,b,rx\n1.5+2i,-3-0.25i,3.0e+00\n0.5i,4,1.0e+00\n",
        '"V1" "V2"\n"1" 1.5+2i -3-0.25i\n"2" 0+0.5i 4+0i\n',
        "user,a1,a2,a3\n1,1.5+2i,-3-0.25i,\n2,0.5i,4,\n",
        ",a,b\n101,1.5+2i,-3-0.25i\n205,0.5i,4\n",
        "a,remark,b\n1.5+2i,checked,-3-0.25i\n0.5i,to do,4\n",
        "１．５＋２i，-3-0.25i\n0.5i，４\n",
        "1.5+2i;\xa0–3–0.25i\n0.5i;4\n".encode("cp1252"),
        "near,1.5+2i,−3−0.25i\nfar,0.5i,4\n",
        "sep=;\nTitle;;\n1,5+2i;-3-0,25i;\n;;\n0,5i;4;\n",
        "#NOTE! two users\n#####\n#9,9\n1.5+2i,-3-0.25i\n0.5i,4\n",
        "user,a,b\nnear,1.5+2i,-3-0.25i\nfar,0.5i,4\nTotal,1.5+2.5i,1-0.25i\nMean:,0.75+1.25i,0.5-0.125i\n",
        "user;antenna;re;im\n0;0;1,5;2\n0;1;-3;-0,25\n1;0;0;0,5\n1;1;4;0\n;Summe;2,5;2,25\n",
        "```csv\n1.5+2i,-3-0.25i\n0.5i,4\n```\n",
        "1.5+2*i, -3-0.25*I # the first user\n0.5im, 4\n",
    ],
)
def test_what_tools_write(text):
    assert read(text).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("ant1,ant2,ant3\n1,2,\n3,5,\n", "fill only 2"),
        ("1,2+1i,3i\n2,1i,5\n", "Column 1, 1…, was read as data"),
        ("a,b,distance\n1i,2+1i,31.5\n2,1i,54\n", "Column 3, 31.5…, was read as data"),
        ("a1,a10,a2\n1i,2.5,3\n", "a10 comes before a2"),
        ("user,antenna,re\n0,0,1\n0,1,2\n1,0,3\n1,1,5\n", "so the array is real"),
        ("user,antenna,h\n0,0,1\n0,1,2\n1,0,3\n1,1,5\nTotal,,11\n", "Line 6, Total, was left out"),
        ("0.5,1i,3\n0.25,2,-1\n0.75,2+1i,2\n", "The last row is the sum of the others"),
        ("1i,2\n3,4\n\n5,6i\n7,8\n", "2 blocks of 2 rows"),
    ],
)
def test_a_doubt_gets_a_notice(cli, text, notice):
    Path("h.csv").write_text(text)
    assert notice in cli("solve h.csv --power 1 --noise 1 --radius 0").err


@pytest.mark.parametrize("title", ["Measured channel", "User channel matrix", "Sample of a measured channel"])
def test_a_title_is_no_header(title):
    assert read(f"{title}\n4 0.5 1\n-2 3 7\n").tolist() == [[4, 0.5, 1], [-2, 3, 7]]


def test_blocks_of_rows_are_offered_as_samples():
    Path("h.csv").write_text("# first\n1i,2\n3,4\n# second\n5,6i\n7,8\n")
    assert read_channels("h.csv", variable="blocks").tolist() == [[[1j, 2], [3, 4]], [[5, 6j], [7, 8]]]


def test_rows_labelled_by_antenna():
    assert read("antenna,a,b\n1,1.5+2i,0.5i\n2,-3-0.25i,4\n", axes="antenna,user").tolist() == EXPECTED


def test_parts_must_lie_as_the_header_says():
    text = "user,re0,re1,im0,im1\n1,1.5,-3,2,-0.25\n2,0,4,0.5,0"
    assert read(text, parts="blocks").tolist() == EXPECTED
    with pytest.raises(rb.InputError, match="Give --parts blocks"):
        read(text, parts="interleaved")


def test_parts_held_apart():
    assert read("re1,im1,re2,im2\n1.5,2,-3,-0.25\n0,0.5,4,0", parts="interleaved").tolist() == EXPECTED
    assert read("1.5 -3 2 -0.25\n0 4 0.5 0", parts="blocks").tolist() == EXPECTED
    Path("imag.csv").write_text("2,-0.25\n0.5,0")
    assert read("1.5,-3\n0,4", imag="imag.csv").tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1+2i,3+4i\n5+6i\n", "line 2"),
        ("1+2k,3+4i\n5+6i,7\n", "line 1, column 1.*'1\\+2k'"),
        ("1,,3\n4,5,6\n", "line 1, column 2"),
        ("1,2\n3,oops\n", "line 2, column 2"),
        ("1,2\nnan,4\n", "NaN"),
        ("1.234,5;2\n3;4\n", "thousands"),
        ("1,5;2.5\n3;4\n", "same decimal mark"),
        ("1 -2i 3 +4i\n", "one number or two"),
        ("re,im,re,im\n1,2,3,4\n", "--parts interleaved"),
        ("im,re,im,re\n1,2,3,4\n", "each real part before"),
        ("abs_1,phase_1\n1,0.5\n2,0.1\n", "'phase_1' holds a phase"),
        ("NA,NA\n1,2\n3,4\n", "line 1, column 1"),
        ("NA,2\nNA,4\n", "line 1, column 1"),
        ("sample,user,a\n0,0,1i\n0,1,2i\n1,0,3i\n", "no row is for sample 1, user 1"),
        ("user,antenna,re,im\n1,1,0.1,2\n1,2,3,4\n2,1,5,6\n1,2,7,8\n", "lines 3 and 5 are both for user 1, antenna 2"),
        ("user,antenna,a,b\n1,1,0.1,2\n1,2,3,4\n2,1,5,6\n2,2,7,8\n", "two headed re and im"),
        ("antenna,a,b\n1,1i,2\n2,3,4\n", "--axes antenna,user"),
        ("time,a,b\n0.1,1i,2\n0.2,3,4\n", "--axes sample,antenna"),
        ("# name: A\n# type: matrix\n1 2\n# name: B\n# type: matrix\n3 4\n", "Octave"),
        ("a,b\n#DIV/0!,2\n3,4\n", "line 2.*spreadsheet error #DIV/0!"),
        ("#N/A;#N/A\n3;4\n", "line 1.*spreadsheet error #N/A"),
        ("1;2\n#WERT!;4\n", "line 2.*spreadsheet error"),
        ("1,2\n#####,4\n", "line 2.*spreadsheet error"),
        ("1,(0.5)\n3,4\n", "line 1, column 2"),
        ("# nothing\n", "no numbers"),
        ("", "empty"),
        (bytes(range(256)), "no format"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place(text, message):
    with pytest.raises(rb.InputError, match=message):
        read(text)
