-- tspDB's names for managing models. Training needs Python, so two of them only record a request.

CREATE OR REPLACE FUNCTION tsplatform.list_pindices() RETURNS TABLE (
    index_name text, relation text, time_column text, value_columns text[], key_columns text[],
    first_time text, last_time text, status text
) LANGUAGE sql STABLE AS $$
    SELECT m.name::text, m.source::text, m.time_column,
        ARRAY(SELECT jsonb_array_elements_text(m.value_columns)),
        ARRAY(SELECT jsonb_array_elements_text(m.key_columns)),
        ends.times[1], ends.times[2],
        CASE WHEN NOT EXISTS (SELECT FROM pg_class WHERE oid = m.source) THEN 'table dropped'
            WHEN m.stop = m.first THEN 'empty'
            WHEN NOT m.watched THEN 'no trigger'
            WHEN NOT tsplatform.is_current(m.id, m.source) THEN 'stale'
            ELSE 'current' END
    FROM tsplatform.prediction_models AS m, LATERAL (
        SELECT array_agg(CASE WHEN m.unit = 'integer' THEN tick::text
            ELSE tsplatform.time_like(NULL::timestamp, tick, m.timezone)::text END
            ORDER BY t) AS times
        FROM unnest(ARRAY[m.first, m.stop - 1]) AS t, tsplatform.tick_at(m, t) AS tick
        WHERE m.stop > m.first
    ) AS ends
    UNION ALL
    SELECT name, definition ->> 'table', definition ->> 'time',
        ARRAY(SELECT jsonb_array_elements_text(definition -> 'values')),
        ARRAY(SELECT jsonb_array_elements_text(definition -> 'keys')),
        NULL, NULL, coalesce('failed: ' || error, 'requested')
    FROM tsplatform.prediction_requests
$$;

CREATE OR REPLACE FUNCTION tsplatform.create_pindex(
    table_name text, time_column text, value_columns text[], index_name text,
    key_columns text[] DEFAULT '{}', agg_interval text DEFAULT NULL, aggregation text DEFAULT NULL
) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    wanted regclass := tsplatform.find_table(table_name);
    absent text := (
        SELECT min(coalesce(given, 'NULL'))
        FROM unnest(time_column || value_columns || key_columns) AS given
        WHERE NOT EXISTS (
            SELECT FROM pg_attribute WHERE attrelid = wanted AND lower(attname) = lower(given)
        )
    );
BEGIN
    IF wanted IS NULL THEN
        RAISE undefined_table USING MESSAGE = format('There is no table %L.', table_name);
    ELSIF NOT tsplatform.may_read(wanted) THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('permission denied for table %s', wanted);
    ELSIF absent IS NOT NULL THEN
        RAISE undefined_column USING MESSAGE = format('Table %s has no column %L.', wanted, absent);
    ELSIF (index_name <> '' AND array_ndims(value_columns) = 1) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'Give a name and at least one value column.';
    ELSIF lower(aggregation) NOT IN ('mean', 'min', 'max', 'sum') THEN
        RAISE invalid_parameter_value USING MESSAGE = 'The aggregation is mean, min, max or sum.';
    END IF;
    DELETE FROM tsplatform.prediction_requests WHERE name = index_name AND error IS NOT NULL;
    IF index_name IN (SELECT p.index_name FROM tsplatform.list_pindices() AS p) THEN
        RAISE duplicate_object USING
            MESSAGE = format('Model %L exists already. Choose another name.', index_name);
    END IF;
    INSERT INTO tsplatform.prediction_requests (name, definition)
    SELECT index_name, jsonb_build_object(
        'schema', nspname, 'table', relname, 'time', time_column, 'values', value_columns,
        'keys', coalesce(key_columns, '{}'), 'interval', agg_interval,
        'aggregation', lower(aggregation)
    ) FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace WHERE c.oid = wanted;
    RETURN 'Requested. The running platform, or the next REFRESH, will train it.';
END
$$;

-- The request is an entry in the change log which says that any row may have changed.
CREATE OR REPLACE FUNCTION tsplatform.update_pindex(index_name text)
RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO tsplatform.prediction_changes (model)
    SELECT id FROM tsplatform.prediction_models WHERE name = index_name;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('There is no model %L.', index_name);
    END IF;
    RETURN 'Requested. The running platform, or the next REFRESH, will update it.';
END
$$;

CREATE OR REPLACE FUNCTION tsplatform.delete_pindex(index_name text) RETURNS text LANGUAGE plpgsql
SET lock_timeout = '2s' AS $$
DECLARE
    model_id int;
BEGIN
    DELETE FROM tsplatform.prediction_models WHERE name = index_name RETURNING id INTO model_id;
    DELETE FROM tsplatform.prediction_requests WHERE name = index_name;
    IF model_id IS NOT NULL THEN
        DELETE FROM tsplatform.prediction_series WHERE model = model_id;
        DELETE FROM tsplatform.prediction_segments WHERE model = model_id;
        DELETE FROM tsplatform.prediction_answers WHERE model = model_id;
        EXECUTE format('DROP FUNCTION IF EXISTS tsplatform.%I() CASCADE',
            'log_changes_' || model_id);
        DELETE FROM tsplatform.prediction_changes WHERE model = model_id;
    ELSIF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('There is no model %L.', index_name);
    END IF;
    RETURN 'Dropped.';
END
$$;
