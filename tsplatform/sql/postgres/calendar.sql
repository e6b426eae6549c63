-- Times, ticks and steps, as in `times.py` and `core/calendar.py`. A tick is an integer time as it
-- is, or the microseconds since 1970. `zone` is null for a model whose times have none.

CREATE OR REPLACE FUNCTION tsplatform.floor_divide(a bigint, b bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT a / b - (a % b < 0)::int $$;

CREATE OR REPLACE FUNCTION tsplatform.ticks(t bigint, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT t $$;

CREATE OR REPLACE FUNCTION tsplatform.ticks(t timestamp, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN NOT isfinite(t) THEN NULL
        WHEN zone IS NULL THEN (extract(epoch FROM t) * 1000000)::bigint
        ELSE (extract(epoch FROM t AT TIME ZONE zone) * 1000000)::bigint END
$$;

CREATE OR REPLACE FUNCTION tsplatform.ticks(t date, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT tsplatform.ticks(t::timestamp, zone) $$;

CREATE OR REPLACE FUNCTION tsplatform.ticks(t timestamptz, zone text) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT tsplatform.ticks(
        CASE WHEN zone IS NULL THEN t::timestamp ELSE t AT TIME ZONE 'UTC' END, NULL)
$$;

-- The inverses. Only the type of `example` matters.
CREATE OR REPLACE FUNCTION tsplatform.time_like(example bigint, ticks bigint, zone text)
RETURNS bigint LANGUAGE sql IMMUTABLE AS $$ SELECT ticks $$;

CREATE OR REPLACE FUNCTION tsplatform.time_like(example timestamp, ticks bigint, zone text)
RETURNS timestamp LANGUAGE sql IMMUTABLE AS $$
    -- In two parts, because a float does not hold every count of microseconds.
    SELECT (timestamp 'epoch' + ticks / 1000000 * interval '1 s'
        + ticks % 1000000 * interval '1 us') AT TIME ZONE 'UTC' AT TIME ZONE coalesce(zone, 'UTC')
$$;

CREATE OR REPLACE FUNCTION tsplatform.time_like(example date, ticks bigint, zone text) RETURNS date
LANGUAGE sql IMMUTABLE AS $$ SELECT tsplatform.time_like(NULL::timestamp, ticks, zone)::date $$;

CREATE OR REPLACE FUNCTION tsplatform.time_like(example timestamptz, ticks bigint, zone text)
RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT tsplatform.time_like(NULL::timestamp, ticks, NULL)
        AT TIME ZONE CASE WHEN zone IS NULL THEN current_setting('TimeZone') ELSE 'UTC' END
$$;

-- The day of a calendar's unit. A session's units are counted here in days.
CREATE OR REPLACE FUNCTION tsplatform.day_at(model tsplatform.prediction_models, units bigint)
RETURNS date LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    open_days int;
    week bigint;
    day date;
    day_of_month int := model.day_of_month;
BEGIN
    IF model.unit = 'day' THEN
        RETURN date 'epoch' + units::int;
    ELSIF model.unit IN ('weekday', 'session') THEN
        open_days := length(replace(model.weekmask, '0', ''));
        week := tsplatform.floor_divide(units, open_days);
        RETURN date 'epoch' + (7 * week)::int - 1 + length(substring(
            substr(model.weekmask || model.weekmask, 4, 7)
            FROM '^(?:0*1){' || units - week * open_days + 1 || '}'
        ));
    ELSIF model.unit = 'half_month' THEN
        IF units % 2 = 0 THEN
            day_of_month := CASE WHEN day_of_month = 31 THEN 15 ELSE 1 END;
        END IF;
        units := tsplatform.floor_divide(units, 2);
    END IF;
    day := date 'epoch' + units * interval '1 month';
    day := least(day + day_of_month, (day + interval '1 month')::date) - 1;
    WHILE model.on_weekday AND date_part('isodow', day) > 5 LOOP
        day := day + CASE WHEN day_of_month = 1 THEN 1 ELSE -1 END;
    END LOOP;
    RETURN day;
END
$$;

-- The step that a tick falls in.
CREATE OR REPLACE FUNCTION tsplatform.step_at(model tsplatform.prediction_models, ticks bigint)
RETURNS bigint LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    units bigint := ticks;
    wall timestamp;
    week bigint;
BEGIN
    IF model.unit NOT IN ('integer', 'microsecond') THEN
        wall := tsplatform.time_like(NULL::timestamp, ticks, model.timezone);
        units := wall::date - date 'epoch';
        IF model.unit IN ('month', 'half_month') THEN
            units := (date_part('year', wall) - 1970) * 12 + date_part('month', wall) - 1;
        ELSIF model.unit IN ('weekday', 'session') THEN
            -- 1970 began on a Thursday, the mask's fourth day.
            week := tsplatform.floor_divide(units, 7);
            units := week * length(replace(model.weekmask, '0', '')) - 1 + length(replace(
                substr(model.weekmask || model.weekmask, 4, (units - 7 * week + 1)::int), '0', ''));
        END IF;
        IF model.unit = 'half_month' THEN
            units := 2 * units + (wall >= tsplatform.day_at(model, 2 * units + 1))::int;
        ELSIF model.unit = 'session' THEN
            units := units * model.session_length + least(model.session_length - 1, greatest(-1,
                tsplatform.ticks(wall, NULL) - model.time_of_day
                    - tsplatform.ticks(tsplatform.day_at(model, units), NULL)));
        END IF;
    END IF;
    RETURN tsplatform.floor_divide(units - model.phase, model.step);
END
$$;

-- The tick that a step is known by.
CREATE OR REPLACE FUNCTION tsplatform.tick_at(model tsplatform.prediction_models, "position" bigint)
RETURNS bigint LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    units bigint := "position" * model.step + model.phase;
    clock bigint := model.time_of_day;
    days bigint := units;
    wall timestamp;
    earlier bigint;
BEGIN
    IF model.unit IN ('integer', 'microsecond') THEN
        RETURN units;
    ELSIF model.unit = 'session' THEN
        days := tsplatform.floor_divide(units, model.session_length);
        clock := clock + units - days * model.session_length;
    END IF;
    wall := tsplatform.day_at(model, days) + clock * interval '1 us';
    -- When the clocks go back, PostgreSQL takes the second of two equal times, and we the first.
    earlier := tsplatform.ticks(wall, model.timezone) - 3600000000;
    RETURN CASE WHEN tsplatform.time_like(wall, earlier, model.timezone) = wall THEN earlier
        ELSE earlier + 3600000000 END;
END
$$;

-- A value as the model takes it: a finite float, or null.
CREATE OR REPLACE FUNCTION tsplatform.number(value float8) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$ SELECT CASE WHEN abs(value) <= 1e150 THEN value END $$;

CREATE OR REPLACE FUNCTION tsplatform.number(value boolean) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$ SELECT value::int::float8 $$;
