"""The IAU's rotational elements as NAIF publishes them, for SPICE to evaluate."""

import numpy as np
import spiceypy

# Right ascension and declination, each with its rate a century.
_POLES = {
    10: (286.13, 0, 63.87, 0),
    199: (281.0103, -0.0328, 61.4155, -0.0049),
    299: (272.76, 0, 67.16, 0),
    301: (269.9949, 0.0031, 66.5392, 0.013),
    499: (317.68143, -0.1061, 52.8865, -0.0609),
    599: (268.056595, -0.006499, 64.495303, 0.002413),
    699: (40.589, -0.036, 83.537, -0.004),
    799: (257.311, 0, -15.175, 0),
}
_LUNAR_TERMS = {
    "BODY301_NUT_PREC_RA": "-3.8787 -.1204 .07 -.0172 0 .0072 0 0 0 -.0052 0 0 .0043",
    "BODY301_NUT_PREC_DEC": "1.5419 .0239 -.0278 .0068 0 -.0029 .0009 0 0 .0008 0 0 -.0009",
    "BODY3_NUT_PREC_ANGLES": """125.045 -1935.5364525 250.089 -3871.072905 260.008 475263.3328725
        176.625 487269.629985 357.529 35999.0509575 311.589 964468.49931 134.963 477198.869325
        276.617 12006.300765 34.226 63863.5132425 15.134 -5806.6093575 119.743 131.84064
        239.961 6003.1503825 25.053 473327.79642""",
}


def body_axes(body, et):
    """Columns, in J2000. With no prime meridian, x is the equator's ascending node."""
    code = spiceypy.bodn2c(body)
    pool = {name: [float(x) for x in text.split()] for name, text in _LUNAR_TERMS.items()}
    pool[f"BODY{code}_POLE_RA"] = [*_POLES[code][:2], 0]
    pool[f"BODY{code}_POLE_DEC"] = [*_POLES[code][2:], 0]
    pool[f"BODY{code}_PM"] = [0, 0, 0]
    for name, values in pool.items():
        spiceypy.pdpool(name, np.array(values, dtype=float))
    try:
        return spiceypy.pxform(f"IAU_{body}", "J2000", et)
    finally:
        for name in pool:
            spiceypy.dvpool(name)
