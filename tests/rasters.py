"""Small scenes and results on disk, written and read with plain GDAL."""

import csv
from types import SimpleNamespace

import numpy as np
from osgeo import gdal, gdal_array, osr

NORTH_UP = (400_000.0, 30.0, 0.0, 5_800_000.0, 0.0, -30.0)


def write_raster(
    path,
    cube,
    wavelengths=None,
    *,
    no_data=None,
    transform=NORTH_UP,
    epsg=32633,
    names=(),
    options=(),
):
    rows, columns, count = cube.shape
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(cube.dtype)
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), columns, rows, count, kind, list(options)
    )
    if transform:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        dataset.SetGeoTransform(transform)
        dataset.SetProjection(crs.ExportToWkt())
    for index in range(count):
        band = dataset.GetRasterBand(index + 1)
        if no_data is not None:
            band.SetNoDataValue(no_data)
        if wavelengths is not None:
            band.SetMetadata({"wavelength": str(wavelengths[index]), "wavelength_units": "nm"})
        if names:
            band.SetDescription(names[index])
    planes = np.ascontiguousarray(cube.transpose(2, 0, 1))
    dataset.WriteRaster(0, 0, columns, rows, planes.tobytes())
    dataset.FlushCache()
    return str(path)


def read_raster(path):
    """`cube` is (rows, columns, bands), with NaN for no data."""
    dataset = gdal.Open(str(path))
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    cube = np.stack([band.ReadAsArray() for band in bands], axis=-1).astype(float)
    cube[cube == bands[0].GetNoDataValue()] = np.nan
    return SimpleNamespace(
        cube=cube,
        names=[band.GetDescription() for band in bands],
        no_data=bands[0].GetNoDataValue(),
        type=gdal.GetDataTypeName(bands[0].DataType),
        transform=dataset.GetGeoTransform(can_return_null=True),
        crs=dataset.GetSpatialRef(),
    )


def write_spectra(path, spectra, wavelengths, names=None):
    names = names or [f"material {letter}" for letter in "abcdefghijkl"[: len(spectra)]]
    with open(path, "w", newline="", encoding="utf-8") as file:
        rows = zip(range(1, len(wavelengths) + 1), wavelengths, *spectra)
        csv.writer(file).writerows([["band", "wavelength_nm", *names], *rows])
    return str(path)


def read_table(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def read_spectra(path):
    """(K, B) from an endmember CSV, with NaN for empty cells."""
    return np.array([[float(v or "nan") for v in list(r.values())[2:]] for r in read_table(path)]).T
