\echo Use "ALTER EXTENSION art_index UPDATE" to load this file. \quit

-- The catalog of version 1.2 is that of 1.1.  Whatever is added here must also be in
-- art_index--1.2.sql, and follow the rules for names at the head of that script.
