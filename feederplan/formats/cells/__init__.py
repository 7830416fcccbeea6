"""From files to tables of cells, whatever the tables hold. Feeders and profiles both start here."""
