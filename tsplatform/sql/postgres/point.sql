-- tsplatform.predict at one time. A past time, and a stored step of a model that is not stale, are
-- answered in two statements; all else goes to the general function.
-- This is a template. It is made once for typed times and once for bare text.

CREATE OR REPLACE FUNCTION tsplatform.predict(
    table_name text, value_column text, t {given_type},
    model_name text DEFAULT NULL, uq boolean DEFAULT true, uq_method text DEFAULT 'Gaussian',
    c float8 DEFAULT 95, keys jsonb DEFAULT NULL
) RETURNS TABLE (unique_id text, ds {answer_type}, prediction float8, lb float8, ub float8)
LANGUAGE plpgsql STABLE ROWS 1 AS $$
DECLARE
    -- Worked out here, because a condition with coalesce is not passed through a security barrier.
    wanted oid := tsplatform.find_table(table_name);
    wanted_keys jsonb := coalesce(keys, '{{}}');
    series record;
    model tsplatform.prediction_models;
    step bigint;
    answer tsplatform.prediction_answers;
    kind int;
BEGIN
    ds := {moment};
    SELECT s.unique_id, s.source, s.model, s.number, s.first, s.stop, s.timezone, s.origin, s.width
    INTO series FROM tsplatform.prediction_series AS s
    WHERE s.source = wanted AND s.column_name = value_column
        AND s.keys_hash = jsonb_hash_extended(wanted_keys, 0) AND s.keys = wanted_keys
        AND (predict.model_name IS NULL OR s.model_name = predict.model_name)
        AND s.integer_time = (pg_typeof(ds)::oid < 24)  -- true of int2, int4 and int8
        AND tsplatform.may_read(s.source)
    ORDER BY s.model DESC;

    step := tsplatform.ticks(ds, series.timezone) - series.origin;
    IF step % series.width = 0 THEN
        step := step / series.width;
    ELSIF FOUND THEN
        -- The steps are uneven, or the time lies between two.
        SELECT * INTO model FROM tsplatform.prediction_models AS m WHERE m.id = series.model;
        step := tsplatform.step_at(model, tsplatform.ticks(ds, model.timezone));
        ds := tsplatform.time_like(ds, tsplatform.tick_at(model, step), model.timezone);
    END IF;

    -- `ub` holds the standard deviation until the bounds are made.
    IF step < series.stop AND step >= series.first THEN
        SELECT * INTO answer FROM tsplatform.prediction_answers AS a
        WHERE a.model = series.model AND a.chunk = step >> 8 AND a.series = series.number;
        prediction := tsplatform.mean_at(answer, step);
        IF uq THEN
            ub := tsplatform.deviation_at(answer, step);
            kind := answer.kind;
        END IF;
    ELSE
        SELECT s.centre + s.scale * s.means[step - s.stop + 1],
            s.scale * s.deviations[step - s.stop + 1], s.kind
        INTO prediction, ub, kind FROM tsplatform.prediction_series AS s
        WHERE s.model = series.model AND s.number = series.number AND s.watched;
        IF prediction IS NULL OR NOT tsplatform.is_current(series.model, series.source) THEN
            RETURN QUERY SELECT * FROM {general};
            RETURN;
        END IF;
        prediction := tsplatform.within_limits(prediction, kind);
    END IF;

    IF uq THEN
        ub := ub * CASE WHEN c = 95 AND uq_method = 'Gaussian' THEN 1.959963984540054
            ELSE tsplatform.half_width(uq_method, c) END;
        lb := tsplatform.within_limits(prediction - ub, kind);
        ub := tsplatform.within_limits(prediction + ub, kind);
    ELSE
        ub := NULL;
    END IF;
    unique_id := series.unique_id;
    RETURN NEXT;
END
$$;
