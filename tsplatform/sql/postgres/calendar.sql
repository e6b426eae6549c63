-- Times, ticks and steps, as in `times.py` and `core/calendar.py`. A tick is an integer time as it
-- is, or the microseconds since 1970. `zone` is null for a model whose times have none.

CREATE FUNCTION tsplatform.floor_divide(a bigint, b bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT a / b - (a % b < 0)::int $$;

CREATE FUNCTION tsplatform.ticks(t bigint, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT t $$;

CREATE FUNCTION tsplatform.ticks(t timestamp, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN NOT isfinite(t) THEN NULL
        WHEN zone IS NULL THEN (extract(epoch FROM t) * 1000000)::bigint
        ELSE (extract(epoch FROM t AT TIME ZONE zone) * 1000000)::bigint END
$$;

CREATE FUNCTION tsplatform.ticks(t date, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT tsplatform.ticks(t::timestamp, zone) $$;

CREATE FUNCTION tsplatform.ticks(t timestamptz, zone text) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT tsplatform.ticks(
        CASE WHEN zone IS NULL THEN t::timestamp ELSE t AT TIME ZONE 'UTC' END, NULL)
$$;

-- The inverses. Only the type of `example` matters.
CREATE FUNCTION tsplatform.time_like(example bigint, ticks bigint, zone text) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$ SELECT ticks $$;

CREATE FUNCTION tsplatform.time_like(example timestamp, ticks bigint, zone text) RETURNS timestamp
LANGUAGE sql IMMUTABLE AS $$
    -- In two parts, because a float does not hold every count of microseconds.
    SELECT (timestamp 'epoch' + ticks / 1000000 * interval '1 s'
        + ticks % 1000000 * interval '1 us') AT TIME ZONE 'UTC' AT TIME ZONE coalesce(zone, 'UTC')
$$;

CREATE FUNCTION tsplatform.time_like(example date, ticks bigint, zone text) RETURNS date
LANGUAGE sql IMMUTABLE AS $$ SELECT tsplatform.time_like(NULL::timestamp, ticks, zone)::date $$;

CREATE FUNCTION tsplatform.time_like(example timestamptz, ticks bigint, zone text)
RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT tsplatform.time_like(NULL::timestamp, ticks, NULL)
        AT TIME ZONE CASE WHEN zone IS NULL THEN current_setting('TimeZone') ELSE 'UTC' END
$$;

-- The step that a tick falls in.
CREATE FUNCTION tsplatform.step_at(
    ticks bigint, unit text, step bigint, phase bigint, weekmask text, zone text
) RETURNS bigint LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    units bigint := ticks;
    day date;
    week bigint;
BEGIN
    IF unit NOT IN ('integer', 'microsecond') THEN
        day := tsplatform.time_like(NULL::date, ticks, zone);
        units := day - date 'epoch';
        IF unit = 'month' THEN
            units := (date_part('year', day) - 1970) * 12 + date_part('month', day) - 1;
        ELSIF unit = 'weekday' THEN
            -- 1970 began on a Thursday, the mask's fourth day.
            week := tsplatform.floor_divide(units, 7);
            units := week * length(replace(weekmask, '0', '')) - 1 + length(replace(
                substr(weekmask || weekmask, 4, (units - 7 * week + 1)::int), '0', ''));
        END IF;
    END IF;
    RETURN tsplatform.floor_divide(units - phase, step);
END
$$;

-- The tick that a step is known by.
CREATE FUNCTION tsplatform.tick_at(model tsplatform.prediction_models, "position" bigint)
RETURNS bigint LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    units bigint := "position" * model.step + model.phase;
    day date;
    open_days int;
    week bigint;
BEGIN
    IF model.unit IN ('integer', 'microsecond') THEN
        RETURN units;
    ELSIF model.unit = 'day' THEN
        day := date 'epoch' + units::int;
    ELSIF model.unit = 'month' THEN
        day := date 'epoch' + units * interval '1 month';
        day := least(day + model.day_of_month, (day + interval '1 month')::date) - 1;
    ELSE
        open_days := length(replace(model.weekmask, '0', ''));
        week := tsplatform.floor_divide(units, open_days);
        day := date 'epoch' + (7 * week)::int - 1 + length(substring(
            substr(model.weekmask || model.weekmask, 4, 7)
            FROM '^(?:0*1){' || units - week * open_days + 1 || '}'
        ));
    END IF;
    RETURN tsplatform.ticks(day + model.time_of_day * interval '1 us', model.timezone);
END
$$;

-- A value as the model takes it: a finite float, or null.
CREATE FUNCTION tsplatform.number(value float8) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$ SELECT CASE WHEN abs(value) <= 1e150 THEN value END $$;

CREATE FUNCTION tsplatform.number(value boolean) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$ SELECT value::int::float8 $$;
