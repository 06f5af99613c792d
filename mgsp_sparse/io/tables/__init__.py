"""Tables in text and Parquet: their parsing, the roles of their columns, and their writing."""
