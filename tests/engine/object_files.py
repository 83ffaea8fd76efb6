"""Lists the symbols that a 64-bit, little-endian object file leaves for a linker to find."""

import struct

ELF_SYMBOL_TABLE, MACH_SYMBOL_TABLE = 2, 2
MACH_TYPE_BITS = 0x0E


def undefined_symbols(code):
    read = {b"\x7fELF": _in_elf, b"\xcf\xfa\xed\xfe": _in_mach_o}[code[:4]]
    names = (code[start : code.index(0, start)].decode() for start in read(code))
    return {name for name in names if name}


def _in_elf(code):
    """Where the name of each symbol with no section starts."""
    table, size, count = struct.unpack_from("<Q10xHH", code, 0x28)
    sections = [struct.unpack_from("<4xI16xQQI", code, table + n * size) for n in range(count)]
    for kind, start, length, link in sections:
        if kind == ELF_SYMBOL_TABLE:
            for name, section in struct.iter_unpack("<I2xH16x", code[start : start + length]):
                if not section:
                    yield sections[link][1] + name


def _in_mach_o(code):
    """Where the name of each symbol of the type N_UNDF starts."""
    (commands,), place = struct.unpack_from("<I", code, 16), 32
    for _ in range(commands):
        kind, size, start, count, names = struct.unpack_from("<5I", code, place)
        if kind == MACH_SYMBOL_TABLE:
            for name, flags in struct.iter_unpack("<IB11x", code[start : start + 16 * count]):
                if not flags & MACH_TYPE_BITS:
                    yield names + name
        place += size
