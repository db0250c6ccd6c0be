"""The kinds of incident and of loss, each with all that the rest of pvwatch says about it.

A key is public: it is stored, and it is the `kind` in the API and in the metrics. It is also the
heading of the kind's entry in the runbook. In a sentence, `<is|was>` gives the words for an open
incident and for one that has ended.
"""

from typing import Final

from msgspec import Struct


class Description(Struct, frozen=True, kw_only=True):
    """One kind."""

    name: str  # for people, in alerts, on the pages and in the report
    in_a_sentence: str = ""  # what follows "lost to", if the name in lower case will not do
    priced: bool  # lost energy is booked to it; if not, it is a warning that claims no energy
    condition: bool = False  # nobody can mend it, so it is normally recorded without an alert
    site_wide: bool = False  # it is told of the site, and not of each unit that it covers
    shows_voltage: bool = True  # whether an incident's page has a chart of the voltage
    colour: str = "#c4c4c4"  # of its losses in charts, on a light or a dark page
    summary: str = ""  # of an incident; empty for a loss that is booked without any incident
    summary_by_cause: dict[str, str] = {}  # for the causes that `summary` does not fit
    causes: dict[str, str] = {}  # the likely cause in words, by `Finding.cause`


# Stored records refer to a priced kind by its position among them, so add new ones at the end.
# Most colours are from Okabe and Ito's palette for colour-blind readers.
KINDS: Final = {
    "zero_efficiency": Description(
        name="No output",
        in_a_sentence="inverters with no output",
        priced=True,
        colour="#d55e00",
        summary="{who} <gives|gave> no power in daylight{lasting}.",
        summary_by_cause={
            "late_start": "{who} <wakes|woke> late and <sleeps|slept> early.",
            "insulation": "{who} <will not|would not> run: "
            "its array's insulation <is|was> too low.",
            "shut_off": "{who} <is|was> held at a power limit of zero{lasting}.",
        },
        causes={
            "shut_off": "If nobody ordered that, its controller has not lifted the limit, "
            "or has lost its link to the inverter or the meter.",
            "trip": "The inverter tripped: output fell to zero at once.",
            "flapping": "The inverter <keeps|kept> tripping and restarting.",
            "no_start": "The inverter did not start.",
            "late_start": "It <needs|needed> much light to run: a high start-up voltage, "
            "or a short string.",
            "reported": "The inverter <reports|reported> a fault.",
            "refuses": "It <reports|reported> a fault and <has|had> not started. "
            "If it does once the day is dry, test the insulation.",
            "insulation": "Water <is|was> getting into a connector, a cable or a module. "
            "That is a risk of shock and fire, even once it has dried and runs again.",
            "dark": "It <gives|gave> nothing, although there <is|was> light: "
            "the inverter or its breaker <is|was> off.",
            "area": "Most of its neighbours stopped at the same time, so this is probably a "
            "power cut. Their stops are recorded, and are not announced.",
            "dead_silent": "Its counter shows that it produced nothing while it was silent.",
        },
    ),
    "mppt_dropout": Description(
        name="MPPT dropout",
        in_a_sentence="MPPT dropouts",
        priced=True,
        colour="#e69f00",
        summary="{who} <gives|gave> no power while its inverter <runs|ran>{lasting}.",
        summary_by_cause={
            "low_voltage": "{who} <has|had> lost its maximum power point.",
            "high_voltage": "{who} <has|had> lost its maximum power point.",
        },
        causes={
            "open_input": "No current <flows|flowed>: a blown fuse, "
            "an open DC switch or a loose connector.",
            "never_live": "It <has|had> never produced. "
            "If it is not wired, write “accept: [no_output]” for it in the fleet file.",
            "low_voltage": "The tracker <is|was> stuck well below the maximum power point.",
            "high_voltage": "The tracker <is|was> stuck near open circuit.",
        },
    ),
    "shading": Description(
        name="Shading",
        priced=True,
        shows_voltage=False,
        colour="#6b4fa3",
        summary="{who} <loses|lost> {loss}when the sun <is|was> near {where}.",
        causes={
            "obstacle": "Something <casts|cast> a shadow when the sun <stands|stood> there.",
            "new_obstacle": "Something new <casts|cast> a shadow where there was none before.",
            "obstacle_or_drive": "A shadow <falls|fell> on it there, "
            "or its tracker <has|had> stopped turning.",
        },
    ),
    "underperformance": Description(
        name="Low output",
        priced=True,
        colour="#e3b5cf",
        summary="{who} <gives|gave> {loss}less than it should.",
        summary_by_cause={
            "heat": "{who} <gives|gave> up to {loss}less than it should, "
            "once it <has|had> been working hard.",
            "stuck_drive": "{who} <is|was> on a tracker that <has|had> stopped turning.",
            "conversion": "{who} <turns|turned> {loss}less of its DC into AC than it should.",
        },
        causes={
            "open_string": "Current <is|was> down and voltage <is|was> normal: an open string.",
            "less_current": "Current <is|was> down and voltage <is|was> normal: soiling, "
            "or a damaged string.",
            "substrings": "Voltage <is|was> down and current <is|was> normal: "
            "shorted substrings or bypass diodes.",
            "derating": "Voltage <is|was> raised: the inverter <is|was> holding itself back.",
            "heat": "It <is|was> probably too hot: "
            "a failed fan, a clogged heat sink, or sun on its case.",
            "conversion": "Its strings <are|were> sound: a failed phase or power stage, "
            "or a fault in its own AC meter.",
            "stuck_drive": "It <stands|stood> at one angle all day: a failed motor, gear or "
            "controller, a flat battery, or a stow that was never lifted.",
            "built_low": "It <has|had> always been low. "
            "If that is known, write “accept: [low_output]” for it in the fleet file.",
            "soiling": "All units <are|were> down alike: "
            "soiling, or something else that they share.",
            "step": "It fell by a steady share from one day to the next: an open string, "
            "a failed module or optimiser, or sudden dirt.",
            "dust": "It <has|had> grown over weeks, against the site's sensor: "
            "dust, pollen or lichen, or a large array that fades.",
            "fading": "It <has|had> grown over weeks: "
            "dirt, a growing plant, or modules that age fast.",
        },
    ),
    "grid_event": Description(
        name="Grid event",
        in_a_sentence="grid events or joint stops",
        priced=True,
        site_wide=True,
        colour="#a8324a",
        summary="{who} <is|was> off the grid in daylight{lasting}.",
        summary_by_cause={
            "gives_way": "{who} <loses|lost> output to high grid voltage.",
        },
        causes={
            "gives_way": "The voltage <rises|rose> more than 10% above the nominal one. "
            "An inverter must then reduce its output, or stop and restart. "
            "Take this to the grid operator.",
            "grid_down": "The grid voltage <is|was> gone or too low: "
            "a power cut, or an open AC breaker.",
            "grid_high": "The grid voltage <is|was> too high.",
            "power_cut": "The inverters fell silent together, and their counters show that they "
            "produced nothing: a power cut, or the main breaker.",
            "together": "All inverters stopped together: the grid, or a switch that they share.",
        },
    ),
    "data_gap": Description(
        name="No data",
        priced=False,
        shows_voltage=False,
        summary="{who} <sends|sent> no data in daylight{lasting}.",
        causes={
            "link": "The device, its logger or the link <is|was> down.",
        },
    ),
    "sensor_fault": Description(
        name="Sensor fault",
        priced=False,
        summary="{who} <gives|gave> a measurement that <cannot|could not> be believed.",
        summary_by_cause={
            "sign": "{who} <reports|reported> its production as negative.",
            "exchanged": "{who} <has|had> readings that <arrive|arrived> under the wrong name.",
            "own_clock": "{who} <has|had> a clock that <is|was> wrong.",
        },
        causes={
            "stuck": "Its irradiance reading <does not|did not> change.",
            "stuck_temperature": "Its temperature reading <does not|did not> change.",
            "reads_low": "It <shows|showed> less light than the plant <receives|received>: "
            "dirt, or drift.",
            "reads_high": "It <shows|showed> more light "
            "than the other sensors or the clear sky allow.",
            "outvoted": "It often <disagrees|disagreed> with the plant: a shadow on it, noise, "
            "or a loose contact.",
            "detached": "The module's sensor <follows|followed> the air: "
            "it <has|had> probably come loose.",
            "no_dc": "Its DC reading <does not|did not> fit the AC that the inverter "
            "<delivers|delivered>: a failed current sensor, or a wrong scale. Nothing is lost.",
            "no_ac": "Its AC power <disagrees|disagreed> with its other readings: a changed unit, "
            "or a failed meter. The others are used instead, so nothing is lost.",
            "miscounts": "Its energy counter <disagrees|disagreed> with its power: it <is|was> "
            "stuck, or in the wrong unit. Energy is counted from the power, so nothing is lost.",
            "exchanged": "The logger has mixed up two devices, or their cables were swapped. "
            "Each reading is given back to its owner, so nothing is lost.",
            "sign": "A meter or its clamp <is|was> the wrong way round. The sign is turned, "
            "so nothing is lost.",
            "clock": "Light <arrives|arrived> while the sun <is|was> down: "
            "check the logger's clock and time zone.",
            "own_clock": "Its day <begins|began> and <ends|ended> at other times than the rest. "
            "Until that is set right, its faults are found later, and shade not at all.",
        },
    ),
    "snow": Description(
        name="Snow",
        priced=True,
        condition=True,
        site_wide=True,
        shows_voltage=False,
        colour="#56b4e9",
        summary="Snow <is|was> costing output.",
        causes={
            "snow": "Snow or ice <covers|covered> all or part of the modules.",
        },
    ),
    "curtailment": Description(
        name="Curtailment",
        priced=True,
        condition=True,
        site_wide=True,
        shows_voltage=False,
        colour="#0072b2",
        summary="Output <is|was> being curtailed.",
        summary_by_cause={
            "lasting_limit": "{who} <loses|lost> {loss}to a power limit, far more than usual.",
        },
        causes={
            "lasting_limit": "If nobody ordered that limit, check the plant controller "
            "and its export meter.",
            "setpoint": "The inverters <report|reported> a power limit.",
            "held": "Output <is|was> held below what the light <allows|allowed>, "
            "with no limit reported.",
            "volt_watt": "The grid voltage <is|was> high, and the inverter <gives|gave> way to it.",
            "frequency_watt": "The grid frequency <is|was> high, "
            "and the inverter <gives|gave> way to it.",
            "full_battery": "The battery <is|was> full, "
            "and the house and the grid <take|took> no more.",
        },
    ),
    "clipping": Description(
        name="Clipping",
        priced=True,
        condition=True,
        colour="#009e73",
    ),
    "maintenance": Description(
        name="Maintenance",
        priced=True,
        condition=True,
        colour="#8a7a00",
    ),
    "high_grid_voltage": Description(
        name="High grid voltage",
        priced=False,
        site_wide=True,
        summary="{who} <runs|ran> at a grid voltage more than 10% above the nominal one.",
        causes={
            "weak_line": "Solar power <lifts|lifted> the voltage on a weak line or a thin cable, "
            "or the grid's transformer <is|was> set too high.",
        },
    ),
}

UNPRICED: Final = frozenset(key for key, kind in KINDS.items() if not kind.priced)
CONDITIONS: Final = tuple(key for key, kind in KINDS.items() if kind.condition)


def name_of(key: str) -> str:
    """A kind's name for people. A key that is no kind, as a later version may store, is tidied."""
    return KINDS[key].name if key in KINDS else key.replace("_", " ").capitalize()


def in_a_sentence(key: str) -> str:
    """The same, as it follows "lost to" or "attributed to"."""
    return (KINDS[key].in_a_sentence if key in KINDS else "") or name_of(key).lower()


def alert_name(key: str) -> str:
    """A kind's `alertname` in Alertmanager, such as `ZeroEfficiency`."""
    return key.title().replace("_", "")
