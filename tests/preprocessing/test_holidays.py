import pytest

from tsplatform import InputError
from tsplatform.preprocessing.holidays import holiday_dates


def named(country, first, last):
    return {holiday.name: holiday for holiday in holiday_dates(country, first, last)}


def test_an_estimated_date_belongs_to_the_same_holiday():
    (eid,) = [one for name, one in named("PK", 2020, 2035).items() if "Fitr" in name]
    assert {str(day)[:4] for day in eid.days} == {str(year) for year in range(2020, 2036)}


def test_an_observed_day_belongs_to_its_holiday():
    christmas = named("US", 2022, 2022)["Christmas Day"]
    assert [*map(str, christmas.days), *map(str, christmas.observed)] == [
        "2022-12-25",
        "2022-12-26",
    ]


def test_days_that_move_sales_are_there_but_not_public():
    days = named("US", 2024, 2024)
    assert str(days["Easter Sunday"].days[0]) == "2024-03-31"
    assert str(days["Black Friday"].days[0]) == "2024-11-29"
    assert not days["Black Friday"].public


@pytest.mark.parametrize("region", ["DE-Augsburg", "de-augsburg"])
def test_a_region_in_mixed_case(region):
    assert any("Peace" in name for name in named(region, 2024, 2024))


def test_an_unknown_country_is_refused():
    with pytest.raises(InputError, match="ISO country code"):
        holiday_dates("Narnia", 2024, 2024)
