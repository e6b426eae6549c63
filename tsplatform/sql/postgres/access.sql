-- Who may see what. The tables are private to their owner, and everybody reads them through views
-- that have their former names. Row security would do the same, but it makes pg_dump fail.
-- This script starts from the tables of `schema.py`, whether they are new or were made by 0.1.0.

DO $$
DECLARE
    part text;
BEGIN
    -- The change log goes last, because the user's writes cannot be logged while it is locked.
    FOREACH part IN ARRAY ARRAY['models', 'series', 'segments', 'answers', 'requests', 'changes']
    LOOP
        EXECUTE format(
            'DROP POLICY IF EXISTS readers ON tsplatform.%1$I;
            ALTER TABLE tsplatform.%1$I DISABLE ROW LEVEL SECURITY;
            ALTER TABLE tsplatform.%1$I RENAME TO %2$I',
            'prediction_' || part, 'stored_' || part
        );
    END LOOP;
END
$$;

ALTER TABLE tsplatform.stored_models ADD use_triggers boolean NOT NULL DEFAULT true;

-- Floats do not compress, and a query should find them in the row itself.
ALTER TABLE tsplatform.stored_models ALTER coefficients SET STORAGE EXTERNAL;
ALTER TABLE tsplatform.stored_segments ALTER state SET STORAGE EXTERNAL;
ALTER TABLE tsplatform.stored_series
    ALTER tail SET STORAGE EXTERNAL, SET (toast_tuple_target = 8000);

-- A comparison of jsonb is not leakproof, so it could not use an index behind a security barrier.
DROP INDEX IF EXISTS tsplatform.prediction_series_lookup;
CREATE INDEX prediction_series_lookup
    ON tsplatform.stored_series (source, column_name, jsonb_hash_extended(keys, 0), model);

-- A model mixes all the rows and columns that it was given, so it is for those who may read all.
-- Every function runs as its caller, so these rules hold for them too.
CREATE OR REPLACE FUNCTION tsplatform.may_read(source oid) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT pg_catalog.has_table_privilege(source, 'SELECT')
        AND NOT pg_catalog.row_security_active(source)
$$;

-- The views' conditions are functions, and not subqueries, which every query would have to set
-- up and lock. Their names are qualified, because the caller chooses the search path.
CREATE FUNCTION tsplatform.may_see(source oid) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN tsplatform.may_read(source) AND pg_catalog.has_schema_privilege(
        (SELECT relnamespace FROM pg_catalog.pg_class WHERE oid OPERATOR(pg_catalog.=) source),
        'USAGE');
END
$$;

-- A role that may read the private tables sees every row, also those of a table that is gone.
CREATE VIEW tsplatform.prediction_models WITH (security_barrier) AS
SELECT * FROM tsplatform.stored_models
WHERE has_table_privilege('tsplatform.stored_models'::regclass, 'SELECT')
    OR tsplatform.may_see(source);

CREATE FUNCTION tsplatform.visible_models() RETURNS int[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(SELECT id FROM tsplatform.prediction_models);
END
$$;

DO $$
DECLARE
    part text;
BEGIN
    FOREACH part IN ARRAY ARRAY['series', 'segments', 'answers', 'changes', 'requests'] LOOP
        EXECUTE format(
            'CREATE VIEW tsplatform.%1$I WITH (security_barrier) AS
            SELECT * %3$s FROM tsplatform.%2$I
            WHERE has_table_privilege(''tsplatform.%2$I''::regclass, ''SELECT'') %4$s',
            'prediction_' || part, 'stored_' || part,
            CASE WHEN part = 'series' THEN ', jsonb_hash_extended(keys, 0) AS keys_hash' END,
            CASE WHEN part <> 'requests' THEN
                'OR model = ANY ((SELECT tsplatform.visible_models())::int[])' END
        );
    END LOOP;
END
$$;

-- Default privileges, and grants that row security used to hold back, would expose the tables.
DO $$
DECLARE
    relation regclass;
    grantee text;
BEGIN
    FOR relation, grantee IN
        SELECT DISTINCT c.oid, coalesce(nullif(acl.grantee, 0)::regrole::text, 'PUBLIC')
        FROM pg_class AS c, aclexplode(
            c.relacl || ARRAY(SELECT unnest(attacl) FROM pg_attribute WHERE attrelid = c.oid)
            || acldefault('r', c.relowner)
        ) AS acl
        WHERE c.relnamespace = 'tsplatform'::regnamespace AND acl.grantee <> c.relowner
            AND c.relname ~
                '^(stored|prediction)_(format|models|series|segments|answers|changes|requests)$'
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', relation, grantee);
    END LOOP;
END
$$;

GRANT USAGE ON SCHEMA tsplatform TO PUBLIC;
GRANT SELECT ON
    tsplatform.prediction_format, tsplatform.prediction_models, tsplatform.prediction_series,
    tsplatform.prediction_segments, tsplatform.prediction_answers, tsplatform.prediction_changes,
    tsplatform.prediction_requests
TO PUBLIC;
