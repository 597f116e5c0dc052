"""Sensor products built to their published layouts, around a known reflectance cube."""

import h5py
import numpy as np
from osgeo import gdal, osr
from rasters import write_raster

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12}
ENVI_AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
EMIT_TRANSFORM = (-116.5, 0.0005, 0.0, 32.8, 0.0, -0.0005)


def braces(values):
    return "{" + ", ".join(str(value) for value in values) + "}"


def write_envi(path, cube, interleave="bsq", big_endian=False, offset=0, **items):
    rows, columns, bands = cube.shape
    stored = cube.transpose(ENVI_AXES[interleave])
    stored = stored.astype(cube.dtype.newbyteorder(">" if big_endian else "<"))
    path.write_bytes(b"x" * offset + stored.tobytes())
    header = {"samples": columns, "lines": rows, "bands": bands, "header offset": offset}
    header |= {"data type": ENVI_TYPES[cube.dtype.str[1:]], "interleave": interleave}
    header |= {"byte order": int(big_endian)}
    header |= {key.replace("_", " "): value for key, value in items.items()}
    lines = ["ENVI", *(f"{key} = {value}" for key, value in header.items())]
    path.with_suffix(".hdr").write_text("\n".join(lines) + "\n")
    return path


def write_enmap(folder, cube, wavelengths, tags=("FWHMOfBand", "GainOfBand", "OffsetOfBand")):
    image = folder / "X01-L2A-SPECTRAL_IMAGE.TIF"
    write_raster(image, np.rint((cube + 0.01) * 5000).astype("i2"), no_data=-32768)
    width, gain, offset = tags
    bands = "".join(
        f'<bandID number="{n}"><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand>'
        f"<{width}>8.5</{width}><{gain}>0.0002</{gain}><{offset}>-0.01</{offset}></bandID>\n"
        for n, centre in enumerate(wavelengths, 1)
    )
    (folder / "X01-L2A-METADATA.XML").write_text(
        '<level_X><product><bandID number="1"><wavelengthCenterOfBand>1</wavelengthCenterOfBand>'
        f"</bandID></product><specific><bandCharacterisation>{bands}</bandCharacterisation>"
        "</specific></level_X>"
    )
    return image


def write_neon(path, cube, wavelengths):
    with h5py.File(path, "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        stored = np.rint(np.nan_to_num(cube * 10_000, nan=-9999)).astype("i2")
        data = group.create_dataset(
            "Reflectance_Data", data=stored, chunks=(7, 9, 11), compression="gzip"
        )
        data.attrs.update({"Scale_Factor": 10_000.0, "Data_Ignore_Value": -9999.0})
        group["Metadata/Spectral_Data/Wavelength"] = wavelengths
        group["Metadata/Spectral_Data/FWHM"] = np.full(len(wavelengths), 5.8)
        group["Metadata/Coordinate_System/EPSG Code"] = "32611"
        group["Metadata/Coordinate_System/Map_Info"] = np.bytes_(
            "UTM, 1.000, 1.000, 257000.00, 4112000.0, 2.0, 2.0, 11, North, WGS-84, units=Meters, 0"
        )
    return path


def write_prisma(path, cube, wavelengths):
    split = len(wavelengths) // 3
    with h5py.File(path, "w") as file:
        for part, bands, high in (("Vnir", slice(split), 1.0), ("Swir", slice(split, None), 0.9)):
            stored = np.rint((cube[..., bands][..., ::-1] + 0.01) / (high + 0.01) * 65535)
            stored = np.pad(np.nan_to_num(stored), [(0, 0), (0, 0), (2, 0)]).astype("u2")
            name = f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{part.upper()}_Cube"
            file[name] = stored.transpose(0, 2, 1)
            centres = np.pad(wavelengths[bands][::-1], (2, 0)).astype("f4")
            file.attrs[f"List_Cw_{part}"] = centres
            file.attrs[f"List_Fwhm_{part}"] = (centres > 0) * np.float32(10)
            file.attrs.update({f"L2Scale{part}Min": -0.01, f"L2Scale{part}Max": high})
        file.attrs["Epsg_Code"] = np.uint32(32632)
        file.attrs["Product_ULcorner_easting"] = 600_015.0
        file.attrs["Product_ULcorner_northing"] = 5_000_985.0
    return path


def write_netcdf(path, arrays, attributes=()):
    """arrays: {"group/name": (axis names, values)}."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root = dataset.GetRootGroup()
    axes, groups = {}, {"": root}
    real = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    for full_name, (names, values) in arrays.items():
        group, _, name = full_name.rpartition("/")
        if group not in groups:
            groups[group] = root.CreateGroup(group)
        for axis, size in zip(names, values.shape):
            if axis not in axes:
                axes[axis] = root.CreateDimension(axis, None, None, size)
        array = groups[group].CreateMDArray(name, [axes[axis] for axis in names], real)
        array.Write(np.ascontiguousarray(values, dtype=float))
    for name, value in dict(attributes).items():
        if isinstance(value, str):
            root.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(value)
        else:
            root.CreateAttribute(name, [len(value)], real).Write(list(value))
    return path


def write_emit(path, cube, wavelengths):
    """The map is the swath turned a quarter to the left, inside a border of two empty cells."""
    rows, columns = (np.pad(np.rot90(index + 1), 2) for index in np.indices(cube.shape[:2]))
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(4326)
    bands, grid = ("bands",), ("ortho_y", "ortho_x")
    arrays = {
        "reflectance": (("downtrack", "crosstrack", "bands"), cube),
        "sensor_band_parameters/wavelengths": (bands, wavelengths),
        "sensor_band_parameters/fwhm": (bands, np.full(len(wavelengths), 8.4)),
        "sensor_band_parameters/good_wavelengths": (bands, np.arange(len(wavelengths)) != 4),
        "location/glt_x": (grid, columns),
        "location/glt_y": (grid, rows),
    }
    return write_netcdf(
        path, arrays, {"geotransform": EMIT_TRANSFORM, "spatial_ref": crs.ExportToWkt()}
    )
