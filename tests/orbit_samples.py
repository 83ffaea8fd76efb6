"""Orbit files of every form for invented objects, and their states by other libraries."""

import json

import numpy as np
import spiceypy
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import thrustarc as ta
from thrustarc.astro.ephemeris_context import EphemerisContext
from thrustarc.support.units import Scales

AU, DAY, GM = 149597870.7, 86400.0, 132712440041.279419
SUN, EARTH = ta.TwoBody("Sun"), ta.TwoBody("Earth")
# 2024-10-17 TDB
JD, ET = 2460600.5, (2460600.5 - 2451545) * DAY
A, E, ANGLES = 2.3456789, 0.1234567, (12.34567, 234.56789, 45.67891, 301.23456)
DAILY = np.degrees(np.sqrt(GM / (A * AU) ** 3)) * DAY
PASSAGE = JD + (360 - ANGLES[3]) / DAILY


def context(dynamics, first, last=None):
    last = first if last is None else last
    return EphemerisContext(dynamics.central_body, (), Scales(1.0, 1.0, 1.0), first, first, last)


def state(end, et, dynamics=SUN):
    """In km and km/s, as a transfer gets it."""
    dates = context(dynamics, et)
    return end.boundary_set(dynamics, dates.scales, dates).at(np.zeros(0))


def assert_near(found, wanted, km, km_s=None):
    assert np.linalg.norm(found[:3] - wanted[:3]) < km
    assert np.linalg.norm(found[3:] - wanted[3:]) < (km_s or km * 1e-6)


def from_ecliptic(vector):
    return spiceypy.sxform("ECLIPJ2000", "J2000", 0) @ vector


def asteroid(et):
    return from_ecliptic(spiceypy.conics([A * AU * (1 - E), E, *np.radians(ANGLES), ET, GM], et))


def horizons(rows, kind="vectors", layout="labelled", units="AU-D", ecliptic=True, **header):
    """`rows` are J2000 states by Julian date."""
    length, time = (AU if "AU" in units else 1), (DAY if "D" in units else 1)
    gm = GM * time**2 / length**3
    names = "X Y Z VX VY VZ" if kind == "vectors" else "EC QR IN OM W Tp N MA TA A AD PR"
    names, lines = names.split(), []
    for jd, vector in rows.items():
        values = spiceypy.sxform("J2000", "ECLIPJ2000" if ecliptic else "J2000", 0) @ vector
        values = values / np.repeat([length, length / time], 3)
        if kind == "elements":
            q, e, i, node, argp, mean, _, _, true, a, period = spiceypy.oscltx(values, 0, gm)[:11]
            turned = np.degrees([i, node, argp, 2 * np.pi / period, mean, true])
            passage = jd - turned[4] / turned[3] * time / DAY
            values = [e, q, *turned[:3], passage, *turned[3:], a, a * (1 + e), period]
        date = f"A.D. {spiceypy.etcal((jd - 2451545) * DAY).replace(' ', '-', 2)}"
        if layout == "csv":
            lines.append(f"{jd:.9f}, {date}, " + "".join(f"{v: .15E}, " for v in values))
            continue
        labels = [f"{name:2}=" * (layout == "labelled") for name in names]
        cells = [f" {label}{v: .15E}" for label, v in zip(labels, values, strict=True)]
        lines.append(f"{jd:.9f} = {date} TDB ")
        lines += ["".join(cells[k : k + 3]) for k in range(0, len(cells), 3)]
    heading = ["JDTDB", *("   " + "   ".join(names[k : k + 3]) for k in range(0, len(names), 3))]
    if layout == "csv":
        heading = [f"   JDTDB,   Calendar Date (TDB),   {',   '.join(names)},"]
    settings = {
        "Target body name": header.get("name", "4321 Sample (2001 AB12)") + "   {source: JPL#1}",
        "Center body name": header.get("center", "Sun (10)") + "   {source: DE441}",
        "Center-site name": "BODY CENTER",
        "Keplerian GM": f"{gm:.16E} {units[:2].lower()}^3/{units[-1].lower()}^2",
        "Output units": units + ", deg, Julian Day Number (Tp)" * (kind == "elements"),
        "Output type": "GEOMETRIC "
        + ("cartesian states" if kind == "vectors" else "osculating elements"),
        "Reference frame": "Ecliptic of J2000.0" if ecliptic else "ICRF",
    }
    rule = "*" * 79
    decoys = [
        "Initial IAU76/J2000 heliocentric ecliptic osculating elements (au, days, deg.):",
        "  EPOCH=  2455000.5 ! 2009-Jun-18.00 (TDB)",
        "   EC= .2   QR= 1.9   TP= 2455100.25\n   OM= 230.   W=  40.   IN= 12.",
        "   X= 1.0E+00  Y=-2.0E+00  Z=-1.0E+00\n  VX= 9.0E-03 VY= 3.0E-03 VZ=-2.0E-04",
    ]
    top = [rule, *(f"{key:16}: {value}" for key, value in settings.items()), rule, *decoys, rule]
    return "\n".join([*top, *heading, rule, "$$SOE", *lines, "$$EOE", rule, ""])


def mpc_line(code="04321", name="(4321) Sample", mean=ANGLES[3], date="K24AH"):
    i, node, argp, _ = ANGLES
    return (
        f"{code:7} 12.34  0.15 {date} {mean:9.5f}  {argp:9.5f}  {node:9.5f}  {i:9.5f}  {E:9.7f} "
        f"{DAILY:11.8f} {A:11.7f}  0 MPO000001  1234  12 2001-2024 0.55 M-v 3Ek MPCLINUX   0000 "
        f"{name:^28}20240901\n"
    )


def sbdb_values():
    numbers = JD, E, A, A * (1 - E), *ANGLES, PASSAGE
    keys = "epoch", "e", "a", "q", "i", "om", "w", "ma", "tp"
    return dict(zip(keys, map(str, numbers), strict=True))


def sbdb(values=None):
    values = values or sbdb_values()
    elements = [{"name": key, "value": value} for key, value in values.items() if key != "epoch"]
    covariance = {"epoch": "2455000.5", "elements": [{"name": "e", "value": ".2"}]}
    orbit = {"covariance": covariance, "epoch": values["epoch"], "elements": elements}
    return json.dumps({"object": {"fullname": "4321 Sample (2001 AB12)"}, "orbit": orbit})


OMM = {
    "OBJECT_NAME": "SAMPLE (ONE)",
    "OBJECT_ID": "2020-012B",
    "EPOCH": "2024-10-17T02:57:46.665792",
    "MEAN_MOTION": 15.12345678,
    "ECCENTRICITY": 0.0012345,
    "INCLINATION": 51.2345,
    "RA_OF_ASC_NODE": 7.6543,
    "ARG_OF_PERICENTER": 123.4567,
    "MEAN_ANOMALY": 234.5678,
    "NORAD_CAT_ID": 54321,
    "BSTAR": -0.00012345,
}


def tle(name="SAMPLE (ONE)", number=54321, day=291.12345678, **changes):
    given = OMM | changes
    argp, i, mean, node = np.radians(
        [given[k] for k in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")]
    )
    satellite, rate = Satrec(), given["MEAN_MOTION"] * np.pi / 720
    shape = given["BSTAR"], 0, 0, given["ECCENTRICITY"]
    satellite.sgp4init(WGS72, "i", number, 27028 + day, *shape, argp, i, mean, rate, node)
    satellite.intldesg, satellite.classification = "20012B", "U"
    return "\n".join([*filter(None, [name]), *export_tle(satellite), ""])


def omm_xml():
    values = "\n".join(f"<{key}>{value}</{key}>" for key, value in OMM.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds"><omm><body><segment>\n'
        f"<REF_FRAME>TEME</REF_FRAME><data>\n{values}\n</data></segment></body></omm></ndm>\n"
    ).replace("<INCLINATION>", '<INCLINATION units="deg">')


def omm_kvn():
    values = "".join(f"{key:20}= {value}\n" for key, value in OMM.items())
    values = values.replace("15.12345678", "15.12345678 [rev/day]")
    return f"CCSDS_OMM_VERS = 2.0\nCOMMENT invented\nMEAN_ELEMENT_THEORY = SGP/SGP4\n{values}"


def as_csv(values, mark=","):
    return f"{mark.join(values)}\n{mark.join(map(str, values.values()))}\n"


ROW = {JD: asteroid(ET)}
ASTEROIDS = {
    **{
        f"horizons {kind} {layout}": horizons(ROW, kind, layout)
        for kind in ("vectors", "elements")
        for layout in ("labelled", "unlabelled", "csv")
    },
    "horizons km-s": horizons(ROW, "elements", units="KM-S", ecliptic=False),
    "horizons km-d": horizons(ROW, units="KM-D", ecliptic=False),
    "horizons of old": horizons(ROW).replace(
        "Ecliptic of J2000.0",
        "ICRF/J2000.0\nCoordinate systm: Ecliptic and Mean Equinox of Reference Epoch",
    ),
    "mpc": mpc_line(),
    "sbdb": sbdb(),
    "sbdb csv": as_csv({k: v for k, v in sbdb_values().items() if k not in ("q", "tp")}),
    "sbdb csv with decimal commas": as_csv(sbdb_values(), ";").replace(".", ","),
    "sbdb csv with an mjd": as_csv(sbdb_values() | {"epoch": 60600}).replace("epoch", "epoch.mjd"),
}
SATELLITES = {
    "tle": tle(""),
    "3le": tle("0 SAMPLE (ONE)"),
    "xml": omm_xml(),
    "json": json.dumps([OMM], indent=1),
    "csv": as_csv(OMM),
    "csv with semicolons": "sep=;\n" + as_csv(OMM, ";"),
    "csv from pandas": as_csv({"EPHEMERIS_TYPE": 0.0} | OMM | {"NORAD_CAT_ID": 54321.0}),
    "csv with units": as_csv(OMM).replace("\n", "\n,,UTC,rev/day,,deg,deg,deg,deg,,1/ER\n", 1),
    "csv with tabs": as_csv(OMM, "\t"),
    "kvn": omm_kvn(),
}
