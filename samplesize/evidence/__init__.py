"""What a statement rests on: microdata, a table, or stated figures. Each gives variance models."""
