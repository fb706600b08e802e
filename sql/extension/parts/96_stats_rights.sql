-- Not part of an update, which must leave the rights that an administrator has set.
COMMENT ON VIEW art_index_stats IS 'the state and size of each in-memory index';
GRANT SELECT ON art_index_stats TO PUBLIC;
