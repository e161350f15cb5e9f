"""What can be set. The defaults are examples, and are fitted to no outbreak."""

from dataclasses import dataclass

from bharatsim_graph import parameter


def _share(default: float, meaning: str) -> float:
    return parameter(default, meaning, minimum=0, maximum=1)


@dataclass(frozen=True)
class Parameters:
    beta: float = parameter(0.5, "transmission, per day", minimum=0)
    initial_infected: float = _share(0.01, "chance to start exposed")
    chained_severity: bool = parameter(False, "use the age table's columns undivided")
    ticks_per_day: int = parameter(2, "ticks in a day; even", minimum=2)
    keep: str = parameter("", "further columns to keep on each Person, separated by commas")

    limited_beds: bool = parameter(False, "the severe wait for a bed in their hospital")
    beds_per_thousand: float = parameter(0.5, "beds for 1,000 people", minimum=0)
    no_bed_risk: float = parameter(2.0, "multiplies the chance of death without a bed", minimum=0)

    waning: bool = parameter(False, "immunity from infection and from doses wanes")
    immunity_days: float = parameter(180.0, "mean time from recovery to susceptible", minimum=1)
    vaccine_half_life_days: float = parameter(
        180.0, "until a dose protects half as much", minimum=1
    )

    variant: bool = parameter(False, "a second variant arrives")
    variant_day: int = parameter(60, "days until it arrives", minimum=0)
    variant_cases: int = parameter(10, "its first cases", minimum=0)
    variant_transmission: float = parameter(1.5, "multiplies beta", minimum=0)
    variant_severity: float = parameter(1.0, "multiplies the chance of severe illness", minimum=0)
    variant_escape: float = _share(0.3, "susceptibility to it after the first variant")

    lockdown: bool = parameter(False, "lock the whole town down, once")
    ward_lockdown: bool = parameter(False, "lock each ward down, once")
    lockdown_threshold: float = _share(0.05, "share infected that starts a lockdown")
    lockdown_days: int = parameter(30, "length of a lockdown", minimum=1)
    adherence_threshold: float = _share(0.5, "people of lower adherence ignore a lockdown")

    school_closure: bool = parameter(False, "pupils stay at home")
    schools_close_day: int = parameter(0, "days until schools close", minimum=0)
    schools_reopen_day: int = parameter(60, "days until schools reopen", minimum=0)

    vaccination: bool = parameter(False, "two doses, the oldest first")
    daily_doses: float = _share(0.005, "doses a day, as a share of all people")
    doses_file: str = parameter("", "a table of date or day, and doses; in place of daily_doses")
    doses_population: int = parameter(
        0, "people whom the file is about; 0 for the run's", minimum=0
    )
    dose_interval_days: int = parameter(90, "from the first dose to the second", minimum=1)
    first_dose_efficacy: float = _share(0.272, "fall in susceptibility after one dose")
    second_dose_efficacy: float = _share(0.441, "fall in susceptibility after both doses")
    transmission_efficacy: float = _share(0.4, "fall in a vaccinated case's infectiousness")

    testing: bool = parameter(False, "test, the symptomatic first, and isolate the positive")
    tracing: bool = parameter(False, "also isolate their contacts; needs testing")
    daily_tests: float = _share(0.005, "tests a day, as a share of all people")
    test_sensitivity: float = _share(0.9, "chance that an infectious person tests positive")
    test_delay_days: int = parameter(2, "from a test to its result", minimum=1)
    isolation_days: int = parameter(14, "at home, for the positive and the traced", minimum=0)
    colleagues_traced: float = _share(0.1, "chance that a colleague is traced")
