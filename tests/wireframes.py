"""Small wireframes, and their files in each format."""

import numpy as np
import pandas as pd

QUADS = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
TRIANGLES = np.array([each for a, b, c, d in QUADS for each in ((a, b, c), (a, c, d))])


def box(low, high):
    """By (triangle, corner, axis), facing outwards."""
    corners = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)])
    return (low + corners * np.subtract(high, low)).astype(float)[TRIANGLES]


def indexed(faces):
    vertices, same = np.unique(faces.reshape(-1, 3), axis=0, return_inverse=True)
    return vertices, same.reshape(-1, 3)


def _rows(form, rows):
    return "".join(form.format(*row) + "\n" for row in rows.tolist())


def write(path, faces):
    """In the format of the file's ending. Returns its name."""
    (vertices, triangles), kind = indexed(faces), path.suffix
    numbers = np.arange(1, len(vertices) + 1)
    if kind == ".stl":
        facets = (f"facet\n{_rows('vertex {} {} {}', each)}endfacet\n" for each in faces)
        path.write_text(f"solid a\n{''.join(facets)}endsolid\n")
    elif kind == ".obj":
        path.write_text(_rows("v {} {} {}", vertices) + _rows("f {}//1 {}//1 {}//1", triangles + 1))
    elif kind == ".ply":
        head = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        head += "".join(f"property double {axis}\n" for axis in "xyz")
        head += f"element face {len(triangles)}\nproperty list uchar int vertex_indices\n"
        body = b"".join(b"\3" + each.astype("<i4").tobytes() for each in triangles)
        path.write_bytes(f"{head}end_header\n".encode() + vertices.astype("<f8").tobytes() + body)
    elif kind == ".dxf":
        from orecast.io.formats.drawings import write_surfaces

        write_surfaces({"ORE": faces}, path)
    elif kind == ".omf":
        import omf

        geometry = omf.SurfaceGeometry(vertices=vertices, triangles=triangles)
        element = omf.SurfaceElement(name="ore", geometry=geometry)
        omf.OMFWriter(omf.Project(elements=[element]), str(path))
    elif kind == ".dtm":  # each point is a segment of its own, whose end counts as a record
        points = _rows("1, {1}, {0}, {2},\n0, 0, 0, 0,", vertices)
        path.with_suffix(".str").write_text(f"a,,\n0,0,0,0,0,0,0\n{points}0, 0, 0, 0, END\n")
        rows = _rows("7, {}, {}, {}, 0, 0, 0,", 2 * triangles + 1)
        path.write_text(
            f"a.str,\n0, 0, 0, 0, END\nOBJECT, 1,\nTRISOLATION, 1, closed=yes\n{rows}END\n"
        )
    else:
        points = pd.DataFrame(vertices, columns=["XP", "YP", "ZP"]).assign(PID=10 * numbers)
        points[::-1].to_csv(path.with_name(path.name.replace("tr.", "pt.")), index=False)
        pd.DataFrame(10 * triangles + 10, columns=["PID1", "PID2", "PID3"]).to_csv(
            path, index=False
        )
    return str(path)
