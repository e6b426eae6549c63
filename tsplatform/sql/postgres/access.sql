-- Who may see what. The functions run as their caller, so these rules hold for them too.

-- A model mixes all the rows and columns that it was given, so it is for those who may read all.
CREATE FUNCTION tsplatform.may_read(source oid) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT pg_catalog.has_table_privilege(source, 'SELECT')
        AND NOT pg_catalog.row_security_active(source)
$$;

GRANT USAGE ON SCHEMA tsplatform TO PUBLIC;
GRANT SELECT ON tsplatform.prediction_format TO PUBLIC;

-- With no policy for writing, only the owner of these tables can write, whatever is granted.
ALTER TABLE tsplatform.prediction_models ENABLE ROW LEVEL SECURITY;
ALTER TABLE tsplatform.prediction_requests ENABLE ROW LEVEL SECURITY;
GRANT SELECT ON tsplatform.prediction_models, tsplatform.prediction_requests TO PUBLIC;
CREATE POLICY readers ON tsplatform.prediction_models FOR SELECT USING (
    tsplatform.may_read(source)
    AND has_schema_privilege((SELECT relnamespace FROM pg_class WHERE oid = source), 'USAGE')
);

DO $$
DECLARE
    part text;
BEGIN
    FOREACH part IN ARRAY ARRAY['series', 'segments', 'answers', 'changes'] LOOP
        EXECUTE format(
            'ALTER TABLE tsplatform.%1$I ENABLE ROW LEVEL SECURITY;
            GRANT SELECT ON tsplatform.%1$I TO PUBLIC;
            CREATE POLICY readers ON tsplatform.%1$I FOR SELECT USING (
                EXISTS (SELECT FROM tsplatform.prediction_models AS m WHERE m.id = model)
            )',
            'prediction_' || part
        );
    END LOOP;
END
$$;

CREATE INDEX prediction_series_lookup
    ON tsplatform.prediction_series (source, column_name, keys, model);

-- Floats do not compress, and a query should find them in the row itself.
ALTER TABLE tsplatform.prediction_models ALTER coefficients SET STORAGE EXTERNAL;
ALTER TABLE tsplatform.prediction_segments ALTER state SET STORAGE EXTERNAL;
ALTER TABLE tsplatform.prediction_series
    ALTER tail SET STORAGE EXTERNAL, SET (toast_tuple_target = 8000);
