"""One small library, as each kind of file would hold it. Written without the product's writers."""

import json
import struct
import zipfile

import numpy as np

NM = np.array([450.0, 550, 650, 850, 1650, 2200])
NAMES = ("Grüne Wiese", "red roof", "Béton")
CLASSES = ("plant", "built", "built")
SPECTRA = np.array(
    [
        [0.041, 0.112, 0.053, 0.484, 0.245, 0.116],
        [0.082, 0.125, 0.284, 0.355, 0.426, 0.397],
        [0.251, 0.302, 0.333, 0.364, 0.405, 0.386],
    ]
)


def in_columns(heading="wavelength", axis=NM, scale=1):
    rows = [[f"{x:g}", *(f"{v * scale:g}" for v in own)] for x, own in zip(axis, SPECTRA.T)]
    return [[heading, *NAMES], *rows]


def in_rows(heading="{:g}", scale=1):
    rows = [
        [name, kind, *(f"{v * scale:g}" for v in own)]
        for name, kind, own in zip(NAMES, CLASSES, SPECTRA)
    ]
    return [["name", "class", *map(heading.format, NM)], *rows]


def in_long_form():
    rows = [[n, f"{x:g}", f"{v:g}"] for n, own in zip(NAMES, SPECTRA) for x, v in zip(NM, own)]
    return [["name", "wavelength", "reflectance"], *rows]


def as_text(rows, delimiter=",", decimal="."):
    return "".join(delimiter.join(row).replace(".", decimal) + "\n" for row in rows)


def _lines(template, scale=1):
    return "".join(template.format(nm=x, um=x / 1e3, y=v * scale) for x, v in zip(NM, SPECTRA[0]))


def _profile(spectrum):
    return {"x": NM.tolist(), "y": spectrum.tolist(), "xUnit": "nm"}


# File name: text. The formats of one spectrum hold the first.
TEXTS = {
    "columns.csv": as_text(in_columns()),
    "rows.csv": as_text(in_rows(), ";", ","),
    "long.csv": as_text(in_long_form()),
    "spaces.txt": "# wavelength grass\n" + _lines("{um:.3f}   {y:.4f}\n"),
    "plot.txt": "ENVI ASCII Plot File [Mon Jan 01]\nColumn 1: Wavelength\n"
    + "".join(f"Column {at}: {name}~~{at}\n" for at, name in enumerate(NAMES, 2))
    + as_text(in_columns(axis=NM / 1e3, scale=1e4)[1:], "  "),
    "grass.spectrum.txt": "Name: grass\nType: vegetation\nX Units: Wavelength (micrometers)\n"
    "Y Units: Reflectance (percent)\nFirst X Value: 0.45\nLast X Value: 2.2\n"
    "Number of X Values: 6\n\n" + _lines("{um:.4f}\t{y:.4f}\n", 100),
    "grass.asc": "USGS Digital Spectral Library splib06a\nwavelength reflectance standard "
    "deviation\ngrass GDS1\ncopy of splib05a r 1\n" + _lines("{um:.6f} {y:.6f} 0.000000\n"),
    "grass.sig": "/*** Spectra Vista SIG Data ***/\nname= grass.sig\ndata= \n"
    + _lines("{nm:.1f}  100.00  {y:.2f}  {y:.2f}\n", 100),
    "grass.sed": "Comment: \nChannels: 6\nData:\nWvl\tRad. (Target)\tReflect. %\n"
    + _lines("{nm:.1f}\t1.5E-004\t{y:.4f}\n", 100),
    "profiles.csv": "name,profiles\n"
    + "".join(
        name + ',"' + json.dumps(_profile(spectrum)).replace('"', '""') + '"\n'
        for name, spectrum in zip(NAMES, SPECTRA)
    ),
    "grass.asc.txt": "6\n" + _lines("{nm:.1f}  {y:.4f}\n"),
    "profiles.geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "properties": {"name": name, "profiles": _profile(spectrum)}}
                for name, spectrum in zip(NAMES, SPECTRA)
            ],
        }
    ),
}


def write_usgs(folder):
    def record(title, values):
        return f" splib07a Record=12: {title}\n" + "".join(f" {v:.7e}\n" for v in values)

    (folder / "splib07a_Wavelengths_BECK.txt").write_text(record("Wavelengths BECK", NM / 1e3))
    path = folder / "splib07a_Grass_BECKa_AREF.txt"
    path.write_text(record("Grass BECKa AREF", SPECTRA[0]))
    return path


def write_envi(folder, kind="<f4", scale=1, **items):
    items = {
        "samples": len(NM),
        "lines": len(NAMES),
        "bands": 1,
        "file type": "ENVI Spectral Library",
        "data type": {"f4": 4, "f8": 5, "i2": 2}[kind[1:]],
        "byte order": int(kind[0] == ">"),
        "spectra names": "{" + ", ".join(NAMES) + "}",
        "wavelength": "{" + ",\n".join(map(str, NM)) + "}",
        **{key.replace("_", " "): value for key, value in items.items()},
    }
    header = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in items.items())
    (folder / "library.hdr").write_text(header, encoding="utf-8")
    classes = as_text([("spectra names", "class"), *zip(NAMES, CLASSES)])
    (folder / "library.csv").write_text(classes, encoding="utf-8")
    (SPECTRA * scale).round(6).astype(kind).tofile(folder / "library.sli")
    return folder / "library.sli"


def write_asd(path):
    """Counts and a white reference from 350 nm in steps of 1, whose ratio is the first spectrum."""
    header = bytearray(484)
    header[:3] = b"as7"
    struct.pack_into("<ffB", header, 191, 350, 1, 2)
    struct.pack_into("<H", header, 204, len(NM))
    white = np.linspace(1000, 9000, len(NM))
    counts = (white * SPECTRA[0]).tobytes()
    path.write_bytes(header + counts + struct.pack("<H16xH", 0xFFFF, 0) + white.tobytes())
    return path


def write_xlsx(path, *sheets):
    def cell(text):
        if text.replace(".", "").isdigit():
            return f"<c><v>{text}</v></c>"
        return f'<c t="inlineStr"><is><t>{text}</t></is></c>'

    numbers = range(1, len(sheets) + 1)
    links = "".join(f'<Relationship Id="r{n}" Target="worksheets/{n}.xml"/>' for n in numbers)
    titles = "".join(f'<sheet name="Sheet{n}" r:id="r{n}"/>' for n in numbers)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        archive.writestr("xl/workbook.xml", f"<workbook><sheets>{titles}</sheets></workbook>")
        for number, rows in zip(numbers, sheets):
            body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            archive.writestr(f"xl/worksheets/{number}.xml", f"<sheetData>{body}</sheetData>")
    return path
