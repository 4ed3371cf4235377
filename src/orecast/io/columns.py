"""The usual names of the columns that mean the same in every program."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Role = Literal[
    "x", "y", "z", "i", "j", "k", "dx", "dy", "dz", "hole", "from", "to", "depth", "azimuth", "dip",
    "tonnes", "density", "ore_fraction", "rock_type", "shape", "layer", "realization",
]  # fmt: skip

# English, then Spanish, Portuguese and French.
_USUAL = {
    "x": "x xc east easting centroidx xcentroid xcentre xcenter xworld xlocation locationx "
    "xlocationinmeter xcoord xcoordinate xcollar collarx xpt xp midx centrex centerx eastings "
    "utme utmx coordx este leste est coordeste xcentro",
    "y": "y yc north northing centroidy ycentroid ycentre ycenter yworld ylocation locationy "
    "ylocationinmeter ycoord ycoordinate ycollar collary ypt yp midy centrey centery northings "
    "utmn utmy coordy norte nord coordnorte ycentro",
    "z": "z zc elevation elev rl centroidz zcentroid zcentre zcenter zworld zlocation locationz "
    "zcoord zcoordinate zcollar collarz zpt zp midz centrez centerz height altitude "
    "coordz cota elevacion elevacao altitud cote zcentro",
    "i": "ix i xindex indexx",
    "j": "iy j yindex indexy",
    "k": "iz k zindex indexz",
    **{
        f"d{a}": f"d{a} {a}inc dim{a} {a}dim size{a} {a}size {a}length {a}len blocksize{a} "
        + " ".join(f"size{name}" for name in names.split())
        for a, names in (("x", "east easting"), ("y", "north northing"), ("z", "rl elevation elev"))
    },
    "hole": "holeid bhid dhid hole drillhole drillholeid drillholenumber holename holenumber "
    "holeno borehole boreholeid sondaje sondeo pozo taladro barreno furo sondagem sondage forage "
    "trou idsondaje idfuro",
    "from": "from depthfrom fromdepth geolfrom sampfrom mfrom desde de debut",
    "to": "to depthto todepth geolto sampto mto hasta ate fin",
    "depth": "depth at distance surveydepth dist md maxdepth totaldepth eoh profundidad "
    "profundidade profondeur prof",
    "azimuth": "azimuth brg bearing azi azim az azm collarazimuth azimut azimute",
    "dip": "dip inclination incl plunge collardip inclinacion buzamiento mergulho inclinacao "
    "pendage inclinaison plongee",
    "tonnes": "tonnes tonnage tonn tons ton mass blocktonnes blocktons blockton tonelaje toneladas "
    "tonelagem massa",
    "density": "density dens sg bulkdensity densidad densidade densite bd tf tonnagefactor",
    "ore_fraction": "orefraction orefrac orepct orepercent oreproportion oreprop",
    "rock_type": "rocktype rock lithology lith litho domain lithcode rockcode litologia lito "
    "lithologie roca rocha roche",
    "shape": "shape polygon polygonid outline string ring pvalue join",
    "layer": "layer",
    "realization": "realization realisation real simulation sim",
}
ROLES = {role: names.split() for role, names in _USUAL.items()}


def plain(name: str) -> str:
    """A name without case, accents, punctuation or unit. Micromine's _EAST is a size.

    >>> plain("Easting (m)"), plain("X_m"), plain("ATÉ"), plain("size(X)"), plain("_EAST")
    ('easting', 'x', 'ate', 'sizex', 'sizeeast')
    """
    word = re.sub("^_(?=[^_])", "size", unicodedata.normalize("NFKD", name.strip().lower()))
    bare = re.sub(r"[\s_]*[(\[](?![xyz].$).*[)\]]$|[\s_](m|ft|feet|deg|st|kt|(t|kg)_m3)$", "", word)
    return re.sub(r"[\W_]", "", bare)


def candidates(role: str, names: Iterable[str]) -> list[str]:
    """The names that could play a role, the likeliest first."""
    usual = ROLES[role]
    found = [name for name in names if plain(name) in usual]
    return sorted(found, key=lambda name: usual.index(plain(name)))


def role_of(name: str) -> str | None:
    """The role that a column of this name usually plays."""
    return next((role for role, usual in ROLES.items() if plain(name) in usual), None)
