-- Whether the change log can be believed. `triggers.py` asks the same from Python.

-- Between a parent and its partitions or heirs, only the table that a statement names is
-- triggered. A table can join a parent, or have its triggers disabled, at any time.
CREATE OR REPLACE FUNCTION tsplatform.is_current(model_id int, source oid) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN NOT EXISTS (SELECT FROM tsplatform.prediction_changes WHERE model = model_id)
        AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = source)
        AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = source)
        AND 4 = (
            SELECT count(*) FROM pg_trigger WHERE tgrelid = source AND tgenabled IN ('O', 'A')
                AND starts_with(tgname, 'tsplatform_prediction_' || model_id || '_')
        );
END
$$;
