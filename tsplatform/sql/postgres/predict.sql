-- tsplatform.predict, with tspDB's order of arguments. `ds` has the type of the time that is given.

-- A name as it is spelled, or else as SQL would read it: 'My Table', 'shop.stock', '"A b".c'.
CREATE OR REPLACE FUNCTION tsplatform.find_table(table_name text)
RETURNS regclass LANGUAGE sql STABLE AS $$
    SELECT coalesce(to_regclass(quote_ident(table_name)), to_regclass(table_name))
$$;

-- Of the models that have the column and the keys: the one with the fewest keys, then the newest.
CREATE OR REPLACE FUNCTION tsplatform.find_model(
    table_name text, value_column text, model_name text, keys jsonb
) RETURNS tsplatform.prediction_models LANGUAGE plpgsql STABLE AS $$
DECLARE
    wanted regclass := tsplatform.find_table(table_name);
    model tsplatform.prediction_models;
BEGIN
    IF wanted IS NULL THEN
        RAISE undefined_table USING MESSAGE = format('There is no table %L.', table_name);
    ELSIF NOT tsplatform.may_read(wanted) THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied for table %s', wanted),
            HINT = 'Predicting needs the right to read all of its rows and columns.';
    ELSIF jsonb_typeof(keys) <> 'object' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'Write keys like {"store": "A"}.';
    END IF;
    SELECT m.* INTO model FROM tsplatform.prediction_models AS m
    WHERE m.source = wanted AND m.stop > m.first
        AND m.value_columns ?| ARRAY[value_column, lower(value_column)]
        AND m.key_columns ?& ARRAY(SELECT jsonb_object_keys(keys))
        AND (model_name IS NULL OR m.name = model_name)
    ORDER BY jsonb_array_length(m.key_columns), m.id DESC LIMIT 1;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('Table %s has no trained prediction model%s with the column %L%s.',
                wanted, ' named ' || quote_literal(model_name), value_column,
                ' and the keys ' || keys::text),
            HINT = 'See tsplatform.list_pindices(). REFRESH carries out the requests that wait.';
    END IF;
    RETURN model;
END
$$;

-- Every case. With `is_point`, the step that `t1` falls in; else the steps from `t1` to `t2`.
CREATE OR REPLACE FUNCTION tsplatform.predict_steps(
    model tsplatform.prediction_models, value_column text, t1 anycompatible, t2 anycompatible,
    is_point boolean, uq boolean, uq_method text, c float8, keys jsonb
) RETURNS TABLE (unique_id text, ds anycompatible, prediction float8, lb float8, ub float8)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    width float8 := CASE WHEN uq THEN tsplatform.half_width(uq_method, c) END;
    first_tick bigint := tsplatform.ticks(t1, model.timezone);
    last_tick bigint := tsplatform.ticks(t2, model.timezone);
    low bigint;
    high bigint;
    series tsplatform.prediction_series;
    estimate record;
BEGIN
    IF (model.unit = 'integer') <> (pg_typeof(t1) IN ('int2', 'int4', 'int8')) THEN
        RAISE datatype_mismatch USING MESSAGE = format(
            'Column %I holds %s times, so give one, not a %s.',
            model.time_column, model.time_type, pg_typeof(t1));
    ELSIF first_tick IS NULL OR last_tick IS NULL THEN
        RETURN;
    END IF;
    low := tsplatform.step_at(model, first_tick);
    high := tsplatform.step_at(model, last_tick);
    IF NOT is_point THEN
        low := low + (tsplatform.tick_at(model, low) < first_tick)::int;
        high := high - (tsplatform.tick_at(model, high) > last_tick)::int;
    END IF;
    IF high - low >= 50000000 THEN
        RAISE invalid_parameter_value USING
            MESSAGE = 'That is over 50,000,000 steps. Ask for a shorter range.';
    END IF;
    -- Keys are stored as text, whatever their columns' types.
    keys := (SELECT jsonb_object_agg(k.key, k.value) FROM jsonb_each_text(keys) AS k);
    IF NOT model.value_columns ? value_column THEN
        value_column := lower(value_column);
    END IF;
    FOR series IN
        SELECT s.* FROM tsplatform.prediction_series AS s
        WHERE (s.source, s.column_name, s.model) = (model.source, value_column, model.id)
            AND s.keys @> coalesce(predict_steps.keys, '{}')
        ORDER BY s.number
    LOOP
        unique_id := series.unique_id;
        FOR estimate IN
            SELECT t, tsplatform.mean_at(a.stored, t) AS mean,
                tsplatform.deviation_at(a.stored, t) AS deviation, (a.stored).kind
            FROM generate_series(low, least(high, model.stop - 1)) AS t
            LEFT JOIN LATERAL (
                SELECT stored FROM tsplatform.prediction_answers AS stored
                WHERE stored.model = (predict_steps.model).id AND stored.chunk = t >> 8
                    AND stored.series = series.number AND t >= (predict_steps.model).first
                LIMIT 1
            ) AS a ON true
            UNION ALL
            SELECT f.*, series.kind FROM tsplatform.future(model, series, low, high) AS f
            WHERE high >= model.stop
        LOOP
            ds := tsplatform.time_like(t1, tsplatform.tick_at(model, estimate.t), model.timezone);
            prediction := tsplatform.within_limits(estimate.mean, estimate.kind);
            lb := tsplatform.within_limits(prediction - width * estimate.deviation, estimate.kind);
            ub := tsplatform.within_limits(prediction + width * estimate.deviation, estimate.kind);
            RETURN NEXT;
        END LOOP;
    END LOOP;
    IF NOT FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('Model %L has no series with the keys %s.', model.name, keys),
            HINT = 'A series that is new needs a REFRESH.';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION tsplatform.predict(
    table_name text, value_column text, t1 anycompatible, t2 anycompatible,
    model_name text DEFAULT NULL, uq boolean DEFAULT true, uq_method text DEFAULT 'Gaussian',
    c float8 DEFAULT 95, keys jsonb DEFAULT NULL
) RETURNS TABLE (unique_id text, ds anycompatible, prediction float8, lb float8, ub float8)
LANGUAGE plpgsql STABLE ROWS 100 AS $$
BEGIN
    RETURN QUERY SELECT * FROM tsplatform.predict_steps(
        tsplatform.find_model(table_name, value_column, model_name, keys),
        value_column, t1, t2, false, uq, uq_method, c, keys);
END
$$;

-- Times as bare text, such as '2024-01-31'. `ds` is then a timestamp, in the model's zone.
CREATE OR REPLACE FUNCTION tsplatform.predict_text(
    table_name text, value_column text, t1 text, t2 text,
    model_name text, uq boolean, uq_method text, c float8, keys jsonb
) RETURNS TABLE (unique_id text, ds timestamp, prediction float8, lb float8, ub float8)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    model tsplatform.prediction_models;
BEGIN
    -- The end of a range arrives in the place of a model's name. No model is named like a date.
    IF t2 IS NULL AND model_name ~ '^\d{4}-' THEN
        t2 := model_name;
        model_name := NULL;
    END IF;
    model := tsplatform.find_model(table_name, value_column, model_name, keys);
    IF model.unit = 'integer' THEN
        RAISE datatype_mismatch USING MESSAGE = format(
            'Column %I holds integer times, so give one without quotes.', model.time_column);
    ELSIF model.timezone IS NULL OR t1 !~ ':.*([-+]\d\d(:?\d\d)?|Z)$' THEN
        RETURN QUERY SELECT * FROM tsplatform.predict_steps(
            model, value_column, t1::timestamp, coalesce(t2, t1)::timestamp, t2 IS NULL,
            uq, uq_method, c, keys);
    ELSE
        RETURN QUERY SELECT p.unique_id, p.ds AT TIME ZONE model.timezone, p.prediction, p.lb, p.ub
        FROM tsplatform.predict_steps(
            model, value_column, t1::timestamptz, coalesce(t2, t1)::timestamptz, t2 IS NULL,
            uq, uq_method, c, keys) AS p;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION tsplatform.predict(
    table_name text, value_column text, t1 text, t2 text,
    model_name text, uq boolean DEFAULT true, uq_method text DEFAULT 'Gaussian',
    c float8 DEFAULT 95, keys jsonb DEFAULT NULL
) RETURNS TABLE (unique_id text, ds timestamp, prediction float8, lb float8, ub float8)
LANGUAGE sql STABLE ROWS 100 AS $$
    SELECT * FROM tsplatform.predict_text(
        table_name, value_column, t1, t2, model_name, uq, uq_method, c, keys)
$$;
