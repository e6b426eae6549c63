-- One series' mean and variance at given steps. `estimating.py` is the twin of this file.
-- Kinds of data: 0 is any number, 1 is never negative, and 2 is yes or no.

-- A step's answer from the row of its chunk, as `answers.py` has written it.
CREATE OR REPLACE FUNCTION tsplatform.mean_at(answer tsplatform.prediction_answers, step bigint)
RETURNS float8 LANGUAGE sql IMMUTABLE AS $$
    SELECT answer.lowest + answer.mean_unit * (
        get_byte(answer.cells, (step & 255)::int * 5) * 65536
        + get_byte(answer.cells, (step & 255)::int * 5 + 1) * 256
        + get_byte(answer.cells, (step & 255)::int * 5 + 2))
$$;

CREATE OR REPLACE FUNCTION tsplatform.deviation_at(
    answer tsplatform.prediction_answers, step bigint
)
RETURNS float8 LANGUAGE sql IMMUTABLE AS $$
    SELECT answer.deviation_unit * (
        get_byte(answer.cells, (step & 255)::int * 5 + 3) * 256
        + get_byte(answer.cells, (step & 255)::int * 5 + 4))
$$;

CREATE OR REPLACE FUNCTION tsplatform.within_limits(value float8, kind int) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN kind > 0 AND value < 0 THEN 0 WHEN kind = 2 AND value > 1 THEN 1 ELSE value END
$$;

-- The half width of an interval, in standard deviations.
CREATE OR REPLACE FUNCTION tsplatform.half_width(uq_method text, c float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    z float8 := 0;
    move float8;
    term float8;
    total float8;
BEGIN
    IF (c >= 1 AND c < 100) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'c is a percentage from 1 to below 100, such as 80 or 95, not %s.', c);
    ELSIF lower(uq_method) = 'chebyshev' THEN
        RETURN 1 / sqrt(1 - c / 100);
    ELSIF lower(uq_method) IS DISTINCT FROM 'gaussian' THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'Unknown uq_method %L. Choose Gaussian or Chebyshev.', uq_method);
    END IF;
    -- Newton's method. The normal distribution is a half plus its density times z + z^3/3 + ...
    FOR round IN 1 .. 50 LOOP
        term := z;
        total := z;
        FOR i IN 3 .. 499 BY 2 LOOP
            EXIT WHEN term < 1e-16;
            term := term * z * z / i;
            total := total + term;
        END LOOP;
        move := c / 200 * sqrt(2 * pi()) * exp(z * z / 2) - total;
        z := z + move;
        EXIT WHEN move < 1e-7;
    END LOOP;
    RETURN z;
END
$$;

-- What the user's table now holds for a series, standardised, from step `low` up to `high`.
CREATE OR REPLACE FUNCTION tsplatform.observed(
    model tsplatform.prediction_models, series tsplatform.prediction_series, low bigint, high bigint
) RETURNS TABLE (t bigint, value float8) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY EXECUTE format(
        'SELECT t, (%1$s(value) - $1) / $2 FROM (
            SELECT tsplatform.step_at($4, tsplatform.ticks(%2$I, $3)) AS t,
                tsplatform.number(%3$I) AS value
            FROM %4$s
            WHERE %2$I >= tsplatform.time_like(NULL::%5$s, $5, $3)
                AND %2$I <= tsplatform.time_like(NULL::%5$s, $6, $3) %6$s
        ) AS rows WHERE t >= $7 AND t < $8 AND value IS NOT NULL GROUP BY t ORDER BY t',
        CASE WHEN model.aggregation IN ('min', 'max', 'sum') THEN model.aggregation ELSE 'avg' END,
        model.time_column, series.column_name, model.source, model.time_type::regtype,
        (
            SELECT string_agg(
                format(' AND %I ', k.key) || coalesce('= ' || quote_literal(k.value), 'IS NULL'), ''
            ) FROM jsonb_each_text(series.keys) AS k
        )
    ) USING series.centre, series.scale, model.timezone, model,
        tsplatform.tick_at(model, low - 1), tsplatform.tick_at(model, high), low, high;
END
$$;

-- Steps after the model's last. Stored ones are looked up, and the others come from the recurrence,
-- which starts from the table's own rows if the model is stale.
CREATE OR REPLACE FUNCTION tsplatform.future(
    model tsplatform.prediction_models, series tsplatform.prediction_series, low bigint, high bigint
) RETURNS TABLE (t bigint, mean float8, deviation float8) LANGUAGE plpgsql STABLE AS $$
DECLARE
    coefficients float8[] := model.coefficients;
    lags int := cardinality(coefficients);
    path float8[] := series.tail;
    stored int := cardinality(series.means);
    slope float8 :=
        greatest(series.variances[stored]::float8 - series.variances[stored / 2], 0) / (stored / 2);
    stale boolean := NOT (model.watched AND tsplatform.is_current(model.id, model.source));
    seen bigint := series.seen;
    arrived record;
    own float8;
BEGIN
    IF high - model.stop >= 100000 THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'That is %s steps past the model''s last, and the limit is 100,000. Ask for a nearer '
            'time, or REFRESH if the table has grown.', high - model.stop + 1);
    END IF;
    path := path || array_fill(NULL::float8, ARRAY[(high - model.stop + 1)::int]);
    IF stale AND stored > 0 THEN
        FOR arrived IN
            SELECT * FROM tsplatform.observed(model, series, model.stop - lags, high + 1)
        LOOP
            path[arrived.t - model.stop + lags + 1] := least(greatest(arrived.value, -1e9), 1e9);
            IF arrived.t < model.stop THEN
                seen := greatest(seen, arrived.t + 1);
            END IF;
        END LOOP;
    END IF;
    FOR ahead IN 1 .. high - model.stop + 1 LOOP
        t := model.stop + ahead - 1;
        IF stored > 0 AND (t >= low OR path[lags + ahead] IS NULL) THEN
            IF NOT stale AND ahead <= stored THEN
                own := series.means[ahead];
            ELSE
                own := 0;
                FOR i IN 1 .. lags LOOP
                    own := own + coefficients[i] * path[ahead - 1 + i];
                END LOOP;
                own := CASE WHEN abs(own) < 1e-30 THEN 0 ELSE least(greatest(own, -1e9), 1e9) END;
            END IF;
        END IF;
        IF t >= low THEN
            mean := tsplatform.within_limits(series.centre + series.scale * own, series.kind);
            deviation := CASE WHEN series.kind = 2 THEN sqrt(mean * (1 - mean))
                ELSE series.scale * sqrt(coalesce(series.ratios[ahead], 1) * (
                    series.variances[least(t - seen + 1, stored)]
                    + slope * greatest(t - seen + 1 - stored, 0)
                )) END;
            RETURN NEXT;
        END IF;
        IF path[lags + ahead] IS NULL THEN
            path[lags + ahead] := own;
        ELSE
            seen := t + 1;
        END IF;
    END LOOP;
END
$$;
