"""The units of length in which hits can be located."""

METRES_IN = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}
DEFAULT_UNIT = "mm"

_SPELLINGS = {
    "mm": ("millimetre", "millimetres", "millimeter", "millimeters"),
    "cm": ("centimetre", "centimetres", "centimeter", "centimeters"),
    "m": ("metre", "metres", "meter", "meters"),
    "in": ("inch", "inches", '"'),
    "ft": ("foot", "feet"),
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in (symbol, *words)}


def unit_symbol(unit: str) -> str:
    """The key of `METRES_IN` for any usual spelling. Any other unit is returned as it is.

    >>> unit_symbol("MM"), unit_symbol("Inches"), unit_symbol("px")
    ('mm', 'in', 'px')
    """
    return _SYMBOLS.get(unit.strip().lower().removesuffix("."), unit)
