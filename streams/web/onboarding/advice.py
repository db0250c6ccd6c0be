"""What the readers of files have to say, for someone who has a form and no shell.

Their messages give a cause and then advice, which names a flag or a key of the fleet file. Here the
cause stays, and the advice gives way to one that names the form's fields.
"""

import re
from pathlib import Path
from typing import Final

from streams.sources.draft.account import LEFT_OUT

LABELS: Final = {  # of the form's fields, by those of `Answers`
    "rating": "Size of the plant (kWp)",
    "production": "Columns with the production",
    "unit": "Unit of the production",
    "date_order": "Order of the date",
    "date": "Date of the readings",
    "decimal": "Decimal mark",
    "clock": "Time zone of the logger’s clock",
    "timestamps": "A time marks its interval’s",
    "daily_totals": "One row for each day",
    "adds_up": "The files add up",
}
USES: Final = {  # what a column can be taken for
    "time": "Time",
    "device": "Device",
    LEFT_OUT: "Left out",
    "p_ac": "AC power",
    "energy_total": "Energy counter",
    "energy_interval": "Energy of the interval",
    "v_ac": "AC voltage",
    "frequency": "Grid frequency",
    "p_limit": "Power limit",
    "p_dc": "DC power",
    "v_dc": "DC voltage",
    "i_dc": "DC current",
    "r_iso": "Insulation",
    "status": "State",
    "error_code": "Error code",
    "error_text": "Error text",
    "p_battery": "Battery’s power",
    "soc": "Battery’s charge",
    "temp_inverter": "Inverter’s temperature",
    "tracker_angle": "Tracker’s angle",
    "poa_global": "Light on the modules",
    "ghi": "Light on the horizontal",
    "temp_air": "Air temperature",
    "temp_module": "Module temperature",
    "wind_speed": "Wind speed",
    "snow_depth": "Snow depth",
}

_FOR_A_SHELL: Final = re.compile(r"(?<![\w'-])--[a-z][a-z-]+|`[^`]+`")
_ANSWERED: Final = {  # advice that holds while the form has these fields
    r"daily.totals": "If the portal has nothing finer, tick “{daily_totals}”.",
    r"--production|`p_ac` under": "Name the column under “{production}”.",
    r"--clock|`timezone`": "If the logger keeps another time, such as UTC, fill in “{clock}”.",
    r"--date\b": "Fill in “{date}”.",
    r"`date_order": "Choose the “{date_order}”.",
    r"`decimal": "Choose the “{decimal}”.",
    r"`unit`": "Check the “{unit}”.",
}
_GENERAL: Final = {
    r"`pvwatch init` drafts": "Export the same columns as for this site’s first export.",
    r"on a whole day": "Upload a whole day to be sure.",
    r"`replay` without it": "If one file repeats another’s production, upload again without it.",
    r"^export it in English": "Export it in English.",
}


def in_form_words(message: str, folder: Path, *, has_fields: bool = False) -> str:
    """As whole sentences, and without the `folder` that the files lie in.

    >>> in_form_words("/a/b.csv has no date; give it with `init --date`", Path("/a"))
    'b.csv has no date.'
    >>> in_form_words("the rows have no date; give it with `init --date`", Path(), has_fields=True)
    'The rows have no date. Fill in “Date of the readings”.'
    """
    cause, *clauses = re.split(r"(?<=[.?;]) (?=[^'\"])", message.replace(f"{folder}/", ""))
    ways = (_ANSWERED if has_fields else {}) | _GENERAL
    kept, advice = [_FOR_A_SHELL.sub(_named, cause)], []
    for clause in clauses:
        if not _FOR_A_SHELL.search(clause):
            kept.append(clause)
        else:
            advice += [
                way.format_map(LABELS) for key, way in ways.items() if re.search(key, clause)
            ]
    return " ".join([sentence(" ".join(kept)), *dict.fromkeys(advice)])


def sentence(text: str) -> str:
    """One that begins with the name of a file or a device keeps its spelling."""
    text = text.rstrip(".; ")
    first = text.partition(" ")[0]
    text = text[0].upper() + text[1:] if first.isalpha() else text
    return text if text.endswith("?") else f"{text}."


def _named(found: re.Match[str]) -> str:
    if found[0] == "--site":
        return "this form"
    label = LABELS.get(found[0].removeprefix("--").replace("-", "_"))
    return f"“{label}”" if label else found[0].strip("`")
