"""The smallest files of several formats."""

import struct

import numpy as np

CLEAN = (
    "BHID,East,North,Elev,Au\n007,1234.5,-99,10,0.25\n1E3,2345.25,20,11,-99\nÅ 2,3456,30,12,1.5\n"
)
GSLIB = "A title\n3\nx\ny\nAu\n1 2 0.5\n3 4 -999\n"
SURPAC = (
    "pit,1-Jan-26,,\n0,0,0,0,0,0,0\n1,20,10,5,\n1,20,30,5,\n1,40,30,7,a\n1,20,10,5,\n0,0,0,0,\n"
    "0, 0.000, 0.000, 0.000, END\n"
)
ESRI = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -9999\n3 -9999\n1 2\n"
SURFER = "DSAA\n2 2\n5 15\n5 15\n1 3\n1 2\n3 1.70141e38\n"


def dm_file(columns, size):
    """A Datamine file with text, numbers and one constant field, by the format's description."""

    def word(value):
        return (
            value.encode("cp1252").ljust(4).ljust(size)
            if isinstance(value, str)
            else np.array(value, f"<f{size}").tobytes()
        )

    fields = [("BHID", "A", 1, 1, ""), ("BHID", "A", 2, 2, "")] + [
        (name, "N", at + 3, 1, 0) for at, name in enumerate(list(columns)[1:])
    ]
    rows = [
        word(hole[:4]) + word(hole[4:]) + b"".join(map(word, rest))
        for hole, *rest in zip(*columns.values(), strict=True)
    ]
    per_page = 508 // len(fields)
    pages = [b"".join(rows[at : at + per_page]) for at in range(0, len(rows), per_page)]
    header = b" " * size * 24 + b"".join(
        map(word, [0, len(fields) + 1, 1 + len(pages), (len(rows) - 1) % per_page + 1])
    )
    for name, kind, place, part, default in [*fields, ("NX", "N", 0, 1, 7)]:
        header += b"".join(map(word, [name[:4], name[4:], kind, place, part, 0, default]))
    return b"".join(page.ljust(512 * size, b"\0") for page in [header, *pages])


CORNERS = [(0, 0, 1), (9, 0, 2), (0, 9, 3)]
PLY = "ply\nformat {} 1.0\nelement vertex 3\n" + "".join(f"property float {a}\n" for a in "xyz")
MESHES = [
    (PLY.format("ascii") + "end_header\n0 0 1\n9 0 2\n0 9 3\n").encode(),
    (PLY.format("binary_big_endian") + "end_header\n").encode()
    + np.array(CORNERS, ">f4").tobytes(),
    b"solid a\nfacet\n" + b"".join(b"vertex %d %d %d\n" % each for each in CORNERS) + b"endsolid",
    bytes(80) + struct.pack("<I12fH", 1, 0, 0, 1, *np.ravel(CORNERS), 0),
]
