"""The benchmark in SQL: btree and hash beside art and olc_btree, in one server."""
