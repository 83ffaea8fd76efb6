"""Bodies, time, frames, orbital elements, Lambert's problem and ephemerides."""
