"""Tables and histories, as people save them: `table.read_table` for any table, `reader.read_series` for a history."""
