-- Whether the schema has the version of schema.sql, or a later one. Any role may read a comment.
SELECT substring(obj_description(to_regclass('otpstation.records'), 'pg_class')
                 FROM 'schema version (\d+)')::integer >= 2
